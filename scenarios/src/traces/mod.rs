//! A world from imported contacts and sunlight, with no orbits.

mod contact_file;
mod contact_list;
mod contacts;
mod coverage;
mod hdtn;
mod imported_contacts;
pub(crate) mod intervals;
pub(crate) mod ion;
mod lighting_report;
mod limits;
mod manifest;
mod node_list;
mod nodes;
mod record_counts;
mod report;
mod report_header;
pub(crate) mod sunlight;
mod time_format;
mod titles;

use std::path::Path;
use std::sync::Arc;

use iapetus_core::{Interval, Span, Time, Topology};
use iapetus_formats::counted;

use self::imported_contacts::ImportedContacts;
use self::limits::MAX_FILE_MIB;
pub(crate) use self::manifest::Manifest;
use self::nodes::Nodes;
use self::sunlight::ImportedSunlight;
use crate::base_world::BaseWorld;
use crate::document::{Document, first_few};
use crate::error::ScenarioError;
use crate::settings::Scenario;
use crate::{exported_files, swarms};

/// About a low orbit.
const DEFAULT_LOOK_AHEAD_S: f64 = 6000.0;

/// The world of a scenario whose `contacts.file` is `path`.
pub(crate) fn base_world(
    path: &Path,
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<BaseWorld, ScenarioError> {
    let manifest = scenario.contacts.world_path().map(|path| Manifest::read(path, notices));
    let manifest = manifest.transpose()?;
    let mut list =
        contact_file::read(&Document::read(path, MAX_FILE_MIB, notices)?, scenario, notices)?;
    let imported_light = ImportedSunlight::load(scenario, notices)?;
    let nodes =
        Nodes::new(&list.node_list, imported_light.as_ref(), manifest.as_ref(), scenario, notices)?;
    let remarks = list.notices(scenario.contacts.delay_s);
    list.counts.check_start(path, scenario)?;
    // Rows past the end of an exported world are the user's own.
    let last = list.counts.extent.map_or(Time::ZERO, |extent| extent.end);
    let early_end = match manifest.as_ref().filter(|exported| last <= exported.end) {
        Some(exported) => exported.early_end(scenario),
        None => list.early_end(scenario.time.horizon_s),
    };
    if let Some(end) = early_end {
        end.refuse_unless(scenario.contacts.ends_early, "contacts", scenario, notices)?;
    }
    let mut unused = list.unused(&nodes);
    let contacts = contacts::resolve(&mut list, &nodes, scenario);
    notices.push(format!(
        "contacts: {}; {} and {}",
        list.counts,
        counted(nodes.satellites.len(), "satellite"),
        counted(nodes.stations.len(), "station")
    ));
    notices.extend(remarks);
    let sunlight = sunlight_of_all(&nodes, imported_light, manifest.as_ref(), scenario, notices)?;

    let Nodes { satellites, stations, .. } = nodes;
    for (index, shell) in scenario.shells.iter().enumerate() {
        if !satellites.iter().any(|satellite| satellite.shell.as_ref() == Some(&shell.name)) {
            let problem = "contacts.file replaces the orbits, and has no satellite of this shell; \
                           only an exported world keeps its shells";
            return Err(scenario.invalid(&format!("shells.{index}.name"), problem));
        }
    }
    let swarms = match &manifest {
        Some(manifest) => manifest.swarms(),
        None => swarms::form(&satellites, &contacts::steadiest_links(&contacts, satellites.len())),
    };
    let topology = Topology::new(satellites, stations, swarms)
        .expect("formed swarms are a partition, and reading a manifest checks its own");
    if let Some(exported) = manifest.as_ref().filter(|exported| exported.end < scenario.end()) {
        let end = exported.end;
        notices.push(format!("contacts: the exported world has none after {end} s"));
    }
    let look_ahead = (scenario.contacts.look_ahead_s.map(Span::from_secs))
        .or(manifest.as_ref().map(|manifest| manifest.look_ahead))
        .unwrap_or(Span::from_secs(DEFAULT_LOOK_AHEAD_S));
    let unlinked = contacts::unlinked(&contacts, topology.satellites().len());
    let source_count = scenario.workload.sources as usize;
    let imagers = scenario.imagers(topology.satellites());
    let contact_source = Arc::new(ImportedContacts {
        contacts,
        sunlight,
        imagers,
        seed: scenario.seed,
        source_count,
    });
    let antennas = manifest.as_ref().map_or(Vec::new(), |manifest| manifest.antennas.clone());
    if !antennas.is_empty() && antennas.iter().all(Option::is_some) {
        let reason = "where contacts.world_file gives every station its own";
        unused.add(&["ground.antennas"], &["contacts.file"], reason);
    }
    let source_schedule = manifest.map(|manifest| manifest.sources);
    Ok(BaseWorld {
        topology,
        contact_source,
        look_ahead,
        orbits: Vec::new(),
        antennas,
        records: Vec::new(),
        unlinked,
        source_schedule,
        unused,
    })
}

/// When each satellite is lit, including those that no file speaks of.
fn sunlight_of_all(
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
        imported_light.check_coverage(scenario, notices)?;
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
    Ok(sunlight.into_iter().map(intervals::union).collect())
}
