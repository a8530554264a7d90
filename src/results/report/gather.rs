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
use crate::results::reading::{class_pointer, classes_in};
use crate::results::sketch::read_sketch;
use crate::results::task_rows::{read_tasks, unescaped};
use crate::{Error, Outcome};

/// With any of these, `workload.rate` has no effect.
const NOT_AT_A_RATE: [&str; 3] =
    ["workload.arrivals_file", "workload.targets_file", "workload.land_spacing_km"];
/// The points of a CDF.
const QUANTILES: usize = 100;
/// Each figure's name on the page, and its place in `summary.json`.
const FIGURES: [(&str, &str); 28] = [
    ("tar", "/tar"),
    ("released", "/released"),
    ("value", "/value_share"),
    ("delivered", "/value_delivered"),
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
    ("stored", "/peak_stored_bytes"),
    ("seen", "/events/seen"),
    ("unseen", "/events/unseen"),
    ("answered", "/events/answered"),
    ("event50", "/events/latency_s/p50"),
    ("event90", "/events/latency_s/p90"),
    ("linkS", "/breakdown/link_s"),
    ("waitS", "/breakdown/wait_s"),
    ("computeS", "/breakdown/compute_s"),
    ("linkJ", "/breakdown/link_j"),
    ("computeJ", "/breakdown/compute_j"),
];

/// The same within a class. On the page each is followed by a colon and the class's number.
const OF_CLASS: [(&str, &str); 8] = [
    ("released", "/released"),
    ("tar", "/tar"),
    ("delivered", "/value_delivered"),
    ("latency50", "/latency_s/p50"),
    ("latency90", "/latency_s/p90"),
    ("latency95", "/latency_s/p95"),
    ("event50", "/events/latency_s/p50"),
    ("event90", "/events/latency_s/p90"),
];
/// The page grows with every class, so it has only the first so many.
const MOST_CLASSES: usize = 24;

/// The page's data, with one entry for each group of runs.
pub(super) fn gather(comparison: &Comparison, notices: &mut Vec<String>) -> Result<Value, Error> {
    let Comparison { dimensions, groups } = comparison;
    let mut maps = Maps::default();
    let summaries = groups.iter().flat_map(|group| &group.runs).map(|run| &run.summary);
    let mut classes = Vec::from_iter(classes_in(summaries));
    if classes.len() > MOST_CLASSES {
        notices
            .push(format!("the report has the first {MOST_CLASSES} of {} classes", classes.len()));
        classes.truncate(MOST_CLASSES);
    }
    let entries = groups.iter().map(|group| entry(group, &classes, &mut maps));
    let entries = entries.collect::<Result<Vec<_>, _>>()?;
    notices.append(&mut maps.notices);
    let most_seeds = groups.iter().map(|group| group.runs.len()).max().unwrap_or_default();
    Ok(json!({
        "version": env!("CARGO_PKG_VERSION"), "entries": entries, "tracks": maps.tracks, "classes": classes,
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

fn entry(group: &Group, classes: &[&str], maps: &mut Maps) -> Result<Value, Error> {
    let runs = &group.runs;
    // Seed by seed, so that the page can pair any two policies.
    let by_seed = |pointer: &str| runs.iter().map(|run| run.figure(pointer)).collect::<Vec<_>>();
    let mut figures =
        BTreeMap::from(FIGURES.map(|(name, pointer)| (name.to_owned(), by_seed(pointer))));
    for (number, class) in classes.iter().enumerate() {
        figures.extend(OF_CLASS.map(|(name, within)| {
            (format!("{name}:{number}"), by_seed(&class_pointer(class, within)))
        }));
    }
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
    let (cdf, times) = read_rows(runs, classes)?;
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
        "sources": sources, "figures": figures, "missed": missed,
        "cdf": cdf,
        "usage": usage, "overTime": times.to_json(runs.len()),
        "tracks": sketch.as_ref().map(|sketch| maps.find(&first.folder, sketch)),
        "scene": sketch,
    }))
}

/// The quantiles of the accomplished tasks' figures, by their names on the page, and the times of all tasks.
fn read_rows(runs: &[ReportedRun], classes: &[&str]) -> Result<(Value, TaskTimes), Error> {
    let (mut all, mut times): ([Vec<f32>; 2], TaskTimes) = Default::default();
    let mut by_class = vec![<[Vec<f32>; 2]>::default(); classes.len()];
    let add = |lists: &mut [Vec<f32>; 2], values: [Option<f64>; 2]| {
        lists.iter_mut().zip(values).for_each(|(list, it)| list.extend(it.map(|it| it as f32)));
    };
    for run in runs {
        read_tasks(&run.folder, |mut task| {
            times.add(task.under_way(), task.outcome != Outcome::Accomplished);
            if task.outcome == Outcome::Accomplished {
                add(&mut all, [task.latency_s, task.battery_j]);
                let class = task.class.take().map(unescaped);
                if let Some(number) = classes.iter().position(|&it| Some(it) == class.as_deref()) {
                    add(&mut by_class[number], [task.latency_s, task.latency_from_event_s()]);
                }
            }
        })?;
    }
    let [latency, battery] = all.map(quantiles);
    let mut cdf = json!({ "latency": latency, "battery": battery });
    for (number, lists) in by_class.into_iter().enumerate() {
        for (name, values) in ["latency", "event"].into_iter().zip(lists) {
            cdf[format!("{name}:{number}")] = json!(quantiles(values));
        }
    }
    Ok((cdf, times))
}

fn quantiles(mut all: Vec<f32>) -> Vec<f32> {
    all.sort_by(f32::total_cmp);
    let at = |step: usize| all.get(all.len().saturating_sub(1) * step / QUANTILES).copied();
    (0..=QUANTILES).filter_map(at).collect()
}
