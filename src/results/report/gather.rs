//! What the page shows of each group of runs.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::comparison::{Comparison, Group};
use super::dimensions::Dimension;
use super::maps::Maps;
use super::over_time::TaskTimes;
use super::ranking::{Overall, ranking};
use super::runs::ReportedRun;
use super::scene::read_scene;
use crate::results::interval::student;
use crate::results::sketch::read_sketch;
use crate::results::task_rows::read_tasks;
use crate::{Error, Outcome};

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

/// The page's data, with one entry for each group of runs.
pub(super) fn gather(comparison: &Comparison, notices: &mut Vec<String>) -> Result<Value, Error> {
    let Comparison { dimensions, groups } = comparison;
    let mut maps = Maps::default();
    let entries = groups.iter().map(|group| entry(group, &mut maps));
    let entries = entries.collect::<Result<Vec<_>, _>>()?;
    notices.append(&mut maps.notices);
    let most_seeds = groups.iter().map(|group| group.runs.len()).max().unwrap_or_default();
    Ok(json!({
        "version": env!("CARGO_PKG_VERSION"), "entries": entries, "tracks": maps.tracks,
        "dimensions": dimensions.iter().map(Dimension::to_json).collect::<Vec<_>>(),
        "student": (1..most_seeds).map(student).collect::<Vec<_>>(),
        "ranking": ranking(comparison).iter().map(ranked_entry).collect::<Vec<_>>(),
    }))
}

/// As much of an entry as the page needs for its means and differences.
fn ranked_entry(overall: &Overall<'_>) -> Value {
    let [costs, tars] = ["/penalised_cost", "/tar"].map(|pointer| overall.by_seed(pointer));
    let tars: Vec<_> = costs.keys().map(|seed| tars.get(seed)).collect();
    json!({
        "series": overall.series(), "seeds": Vec::from_iter(costs.keys()),
        "figures": { "penalised": Vec::from_iter(costs.values()), "tar": tars },
    })
}

fn entry(group: &Group, maps: &mut Maps) -> Result<Value, Error> {
    let runs = &group.runs;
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
    let first = &runs[0];
    let sketch = read_scene(&first.folder)?;
    let ([latency, battery], times) = read_rows(runs)?;
    let mut usage = Vec::new();
    for run in runs {
        usage.push(read_sketch(&run.folder)?.unwrap_or_default()["usage"].take());
    }
    // The plots rest on the same seeds as the entry's other figures, or on none.
    if !usage.iter().all(Value::is_object) {
        usage.clear();
    }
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
        "usage": usage, "overTime": times.to_json(runs.len()),
        "tracks": sketch.as_ref().map(|sketch| maps.find(&first.folder, sketch)),
        "scene": sketch,
    }))
}

/// The quantiles of the latency and the battery draw of all accomplished tasks, and the times of all.
fn read_rows(runs: &[ReportedRun]) -> Result<([Vec<f32>; 2], TaskTimes), Error> {
    let (mut values, mut times): ([Vec<f32>; 2], TaskTimes) = Default::default();
    for run in runs {
        read_tasks(&run.folder, |task| {
            times.add(task.under_way(), task.outcome != Outcome::Accomplished);
            if task.outcome == Outcome::Accomplished {
                values[0].extend(task.latency_s.map(|value| value as f32));
                values[1].extend(task.battery_j.map(|value| value as f32));
            }
        })?;
    }
    let quantiles = values.map(|mut all| {
        all.sort_by(f32::total_cmp);
        let at = |step: usize| all.get(all.len().saturating_sub(1) * step / QUANTILES).copied();
        (0..=QUANTILES).filter_map(at).collect()
    });
    Ok((quantiles, times))
}
