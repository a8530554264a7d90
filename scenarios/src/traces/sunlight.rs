//! Giving the light of `sunlight.file` to the satellites of a world.

use iapetus_core::{Interval, Satellite, Time};
use iapetus_formats::traces::{ImportedSunlight, union};
use iapetus_formats::{counted, first_few, quote, suggest};

use super::coverage::{check_end, check_start};
use super::manifest::Manifest;
use super::nodes::Nodes;
use crate::error::ScenarioError;
use crate::exported_files;
use crate::settings::{Scenario, SunlightSettings};

/// The content of `sunlight.file`, if there is one.
pub(super) fn load(
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<Option<ImportedSunlight>, ScenarioError> {
    let SunlightSettings { file: Some(path), satellites, sections, .. } = &scenario.sunlight else {
        return Ok(None);
    };
    let imported =
        ImportedSunlight::read(path, scenario.time.start, satellites, sections, notices)?;
    if imported.is_complete && !(satellites.is_empty() && sections.is_empty()) {
        let problem = "names its satellites and lists light, so sunlight.satellites and \
                       sunlight.sections do not apply";
        return Err(scenario.invalid("sunlight.file", problem));
    }
    check_start(&imported.counts, path, scenario)?;
    notices.push(format!("sunlight: {}", imported.counts));
    Ok(Some(imported))
}

/// Refuses a file that clearly stops before the run does, and notes one that may.
fn check_coverage(
    imported: &ImportedSunlight,
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<(), ScenarioError> {
    match imported.early_end(scenario.time.horizon_s) {
        Some(end) => check_end(end, scenario.sunlight.ends_early, "sunlight", scenario, notices)?,
        None => notices.extend(imported.coverage_notice(scenario.end())),
    }
    Ok(())
}

/// For each of the `satellites` of a world with orbits, its imported light, if it has any.
pub(crate) fn of_satellites(
    satellites: &[Satellite],
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<Vec<Option<Vec<Interval>>>, ScenarioError> {
    let Some(mut imported) = load(scenario, notices)? else {
        return Ok(vec![None; satellites.len()]);
    };
    let names = || satellites.iter().map(|satellite| satellite.name.as_str());
    check_coverage(&imported, scenario, notices)?;
    let (listed, all) = (imported.lit.len(), satellites.len());
    let by_satellite = names().map(|name| imported.lit.remove(name)).collect();
    if let Some(unknown) = imported.lit.keys().next() {
        let problem = format!(
            "no satellite in use is named {}, so say in sunlight.satellites which it is about{}",
            quote(unknown),
            suggest(unknown, names())
        );
        return Err(scenario.invalid("sunlight.file", problem));
    }
    if listed < all {
        let verb = if listed == 1 { "is" } else { "are" };
        notices.push(format!(
            "sunlight: {listed} of {} {verb} listed; orbits give the rest",
            counted(all, "satellite")
        ));
    }
    Ok(by_satellite)
}

/// When each satellite of an imported world is lit, including those that no file speaks of.
pub(super) fn of_imported(
    nodes: &Nodes,
    imported_light: Option<ImportedSunlight>,
    manifest: Option<&Manifest>,
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<Vec<Vec<Interval>>, ScenarioError> {
    let always = vec![Interval::new(Time::ZERO, Time::MAX)];
    let Some(mut imported_light) = imported_light else {
        notices.push("there is no sunlight.file, so every satellite is always lit".into());
        return Ok(vec![always; nodes.satellites.len()]);
    };
    // The manifest's later sunlight continues the exported table, and no other file.
    let exported_file =
        scenario.contacts.world_path().map(|p| p.with_file_name(exported_files::SUNLIGHT));
    let manifest = manifest.filter(|_| exported_file == scenario.sunlight.file);
    let (unlisted, state) = match imported_light.is_complete {
        true => (Vec::new(), "never"),
        false => (always, "always"),
    };
    let names = || nodes.satellites.iter().map(|satellite| satellite.name.as_str());
    let missing: Vec<_> = names().filter(|name| !imported_light.lit.contains_key(*name)).collect();
    if manifest.is_none() {
        check_coverage(&imported_light, scenario, notices)?;
        if !missing.is_empty() {
            notices.push(format!("sunlight: not listed, so {state} lit: {}", first_few(&missing)));
        }
    }
    let mut sunlight: Vec<_> = names()
        .map(|name| imported_light.lit.remove(name).unwrap_or_else(|| unlisted.clone()))
        .collect();
    for &(node, lit) in manifest.iter().flat_map(|manifest| &manifest.later_sunlight) {
        sunlight[node.index()].push(lit);
    }
    Ok(sunlight.into_iter().map(union).collect())
}
