//! Reads results folders into what the page shows.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde_json::{Value, json};

use super::dimensions::{Dimension, dimensions, series_names};
use super::maps::Maps;
use super::runs::{ReportedRun, find_runs};
use super::scene::read_scene;
use crate::Error;
use crate::results::identity::has_same_files;
use crate::results::interval::student;
use crate::results::provenance::Provenance;
use crate::results::task_rows::read_tasks;

/// With any of these, `workload.rate` has no effect.
const NOT_AT_A_RATE: [&str; 3] =
    ["workload.arrivals_file", "workload.targets_file", "workload.land_spacing_km"];
/// The points of a CDF.
const QUANTILES: usize = 100;
/// Each figure's name on the page, and its place in `summary.json`.
const FIGURES: [(&str, &str); 19] = [
    ("tar", "/tar"),
    ("cost", "/cost"),
    ("penalised", "/penalised_cost"),
    ("latency", "/latency_s/mean"),
    ("latency95", "/latency_s/p95"),
    ("battery", "/battery_j/mean"),
    ("battery95", "/battery_j/p95"),
    ("loss", "/quality_loss"),
    ("decision95", "/decision_ms/p95"),
    ("energy", "/energy_j"),
    ("codec", "/assumed_codec_share"),
    ("flat", "/flat_s"),
    ("discharge", "/deepest_discharge"),
    ("temperature", "/highest_temperature_c"),
    ("linkS", "/breakdown/link_s"),
    ("waitS", "/breakdown/wait_s"),
    ("computeS", "/breakdown/compute_s"),
    ("linkJ", "/breakdown/link_j"),
    ("computeJ", "/breakdown/compute_j"),
];

/// Where a run appears on the page. Runs that differ only by seed have the same one.
#[derive(PartialEq)]
struct Group {
    series: String,
    /// Its place in each dimension. With none, it stands at every value of that one.
    places: Vec<Option<usize>>,
}

/// The page's data, with one entry for each [`Group`].
pub(super) fn gather(folders: &[PathBuf], notices: &mut Vec<String>) -> Result<Value, Error> {
    let mut runs = Vec::new();
    for folder in folders {
        for run_folder in find_runs(folder, notices)? {
            runs.push(ReportedRun::read(&run_folder, folder)?);
        }
    }
    let dimensions = dimensions(&runs);
    let mut groups: Vec<(Group, Vec<&ReportedRun>)> = Vec::new();
    for (index, (run, series)) in runs.iter().zip(series_names(&runs, &dimensions)).enumerate() {
        let places = dimensions.iter().map(|dimension| dimension.places[index]).collect();
        let mut group = Group { series: series.clone(), places };
        // The seeds of two versions of a policy or a file are not averaged.
        for number in 2.. {
            match groups.iter().find(|(known, _)| *known == group) {
                Some((_, members)) if !is_same_version(members[0], run)? => {
                    group.series = format!("{series} (version {number})");
                }
                _ => break,
            }
        }
        if group.series != series {
            let (folder, name) = (run.folder.display(), &group.series);
            notices.push(format!(
                "{folder} had another release, other code or other files, and is shown as {name}"
            ));
        }
        let Some((_, members)) = groups.iter_mut().find(|(known, _)| *known == group) else {
            groups.push((group, vec![run]));
            continue;
        };
        match members.iter().find(|other| other.summary["seed"] == run.summary["seed"]) {
            // A sweep over one policy's setting repeats the runs of the other policies.
            Some(other) if other.varied != run.varied && group.places.contains(&None) => {}
            Some(_) => notices
                .push(format!("{} repeats an earlier run, and is left out", run.folder.display())),
            None => members.push(run),
        }
    }
    let mut maps = Maps::default();
    let entries = groups.iter().map(|(group, runs)| entry(group, runs, &mut maps));
    let entries = entries.collect::<Result<Vec<_>, _>>()?;
    notices.append(&mut maps.notices);
    let most_seeds = groups.iter().map(|(_, runs)| runs.len()).max().unwrap_or_default();
    Ok(json!({
        "version": env!("CARGO_PKG_VERSION"), "entries": entries, "tracks": maps.tracks,
        "dimensions": dimensions.iter().map(Dimension::to_json).collect::<Vec<_>>(),
        "student": (1..most_seeds).map(student).collect::<Vec<_>>(),
    }))
}

fn is_same_version(run: &ReportedRun, other: &ReportedRun) -> Result<bool, Error> {
    // An unfinished run has no summary of its own.
    let versions = [run, other].map(|it| it.summary["version"].as_str());
    let code = Provenance::read(&run.folder)?.zip(Provenance::read(&other.folder)?);
    let has_same_file = |key: &String| {
        let [own, other] = [run, other].map(|it| it.summary["files"][key].as_str());
        // Two pickles of one object need not have the same bytes, so code is compared otherwise.
        let is_code = code.is_some() && key.starts_with("policies.") && key.ends_with(".file");
        is_code || own.zip(other).is_none_or(|(own, other)| has_same_files(own, other))
    };
    Ok(run.settings.keys().all(has_same_file)
        && (versions.contains(&None) || versions[0] == versions[1])
        && code.is_none_or(|(own, other)| own.code.first_conflict(&other.code).is_none()))
}

fn entry(group: &Group, runs: &[&ReportedRun], maps: &mut Maps) -> Result<Value, Error> {
    // Seed by seed, so that the page can pair any two policies.
    let figures = FIGURES.map(|(name, pointer)| {
        (name, runs.iter().map(|run| run.figure(pointer)).collect::<Vec<_>>())
    });
    let mut missed = BTreeMap::<String, u64>::new();
    for shortfall in runs.iter().flat_map(|run| run.summary["unaccomplished"].as_array()).flatten()
    {
        let [outcome, reason] =
            ["outcome", "reason"].map(|it| shortfall[it].as_str().unwrap_or_default());
        *missed.entry(format!("{outcome}: {reason}")).or_default() +=
            shortfall["tasks"].as_u64().unwrap_or(0);
    }
    let first = runs[0];
    let sketch = read_scene(&first.folder)?;
    let [latency, battery] = distributions(runs)?;
    let sources = ["quality_source", "cost_source", "power_source"].map(|it| &first.summary[it]);
    let has_rate = NOT_AT_A_RATE.iter().all(|key| !first.settings.contains_key(*key));
    Ok(json!({
        "rate": first.settings.get("workload.rate").filter(|_| has_rate),
        "series": group.series, "places": group.places,
        "seeds": runs.iter().map(|run| &run.summary["seed"]).collect::<Vec<_>>(),
        "released": runs.iter().filter_map(|run| run.summary["released"].as_u64()).sum::<u64>(),
        "complete": runs.iter().all(|run| run.summary["complete"] == true),
        "world": (["satellites", "stations", "horizon_s"].map(|it| &first.summary[it])),
        "sources": sources, "figures": BTreeMap::from(figures), "missed": missed,
        "cdf": { "latency": latency, "battery": battery },
        "tracks": sketch.as_ref().map(|sketch| maps.find(&first.folder, sketch)),
        "scene": sketch,
    }))
}

/// The quantiles of the latency and the battery draw of all accomplished tasks.
fn distributions(runs: &[&ReportedRun]) -> Result<[Vec<f32>; 2], Error> {
    let mut values: [Vec<f32>; 2] = Default::default();
    for run in runs {
        read_tasks(&run.folder, |task| {
            if task.outcome == crate::Outcome::Accomplished {
                values[0].extend(task.latency_s.map(|value| value as f32));
                values[1].extend(task.battery_j.map(|value| value as f32));
            }
        })?;
    }
    Ok(values.map(|mut all| {
        all.sort_by(f32::total_cmp);
        let at = |step: usize| all.get(all.len().saturating_sub(1) * step / QUANTILES).copied();
        (0..=QUANTILES).filter_map(at).collect()
    }))
}
