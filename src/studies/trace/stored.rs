//! As much of a timeline as a folder's tables hold. This runs no code of the folder's.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use iapetus_core::{Interval, Span, Time};
use serde::Deserialize;
use serde_json::{Map, Value};

use super::timeline::{Opening, Sample, Sky, Step, Timeline, touches};
use crate::Error;
use crate::results::{
    TaskRow, has_table, read_rows, read_sketch, read_summary, read_tasks, unescaped,
};

/// A task takes about a kilobyte, and a browser's Perfetto runs out of memory on much larger files.
const MAX_TASKS: usize = 200_000;

#[derive(Deserialize)]
struct SatelliteRow {
    satellite: String,
}

#[derive(Deserialize)]
struct StepRow {
    task: u64,
    kind: String,
    node: String,
    to: Option<String>,
    start_s: f64,
    end_s: f64,
    bytes: u64,
    first_layer: Option<usize>,
    tokens: String,
    battery_j: f64,
    attempt: u32,
    completed: bool,
}

#[derive(Deserialize)]
struct ContactRow {
    kind: String,
    a: String,
    b: String,
    start_s: f64,
    end_s: f64,
    rate_bps: f64,
    delay_s: f64,
}

#[derive(Deserialize)]
struct SunlightRow {
    satellite: String,
    start_s: f64,
    end_s: f64,
}

#[derive(Deserialize)]
struct NodeRow {
    time_s: f64,
    node: String,
    battery_j: f64,
    temperature_c: Option<f64>,
    backlog_s: f64,
    stored_bytes: Option<u64>,
}

pub(super) fn read(folder: &Path, window: Interval) -> Result<Timeline, Error> {
    let tasks = tasks(folder, window)?;
    let mut satellites = BTreeSet::new();
    read_rows(folder, "satellites.csv", |row: SatelliteRow| {
        satellites.insert(unescaped(row.satellite));
    })?;
    let steps =
        has_table(folder, "steps.csv").then(|| steps(folder, window, &tasks)).transpose()?;
    let charges = charges(folder)?;
    let mut timeline =
        Timeline { window, satellites, tasks, steps, sky: None, samples: None, charges };
    let shown = timeline.shown_nodes();
    // Contacts are written whole before the run starts, so a part of that table is of no use.
    if ["contacts.csv", "sunlight.csv"].iter().all(|name| folder.join(name).exists()) {
        timeline.sky = Some(sky(folder, &timeline, &shown)?);
    }
    if has_table(folder, "nodes.csv") {
        timeline.samples = Some(samples(folder, window, &shown)?);
    }
    Ok(timeline)
}

/// What the summary says of how the run was made, if it has one.
pub(super) fn about(folder: &Path) -> Result<Map<String, Value>, Error> {
    const KEYS: [&str; 7] =
        ["policy", "seed", "version", "complete", "quality_source", "cost_source", "power_source"];
    let summary = read_summary(folder)?.unwrap_or_default();
    Ok(KEYS.iter().filter_map(|&key| Some((key.into(), summary.get(key)?.clone()))).collect())
}

fn tasks(folder: &Path, window: Interval) -> Result<BTreeMap<u64, TaskRow>, Error> {
    let (mut tasks, mut count, mut last_end) = (BTreeMap::new(), 0, None);
    read_tasks(folder, |row| {
        last_end = last_end.max(Some(row.under_way().end));
        if touches(row.under_way(), window) {
            count += 1;
            if count <= MAX_TASKS {
                tasks.insert(row.task, TaskRow { source: unescaped(row.source), ..row });
            }
        }
    })?;
    let problem = match (count, last_end) {
        (_, None) => "no task of this run has ended".to_owned(),
        (0, Some(end)) => format!(
            "no task is under way between --from and --to; the last of this run ends at {:.1} s",
            end.secs()
        ),
        (..=MAX_TASKS, _) => return Ok(tasks),
        (_, Some(end)) => format!(
            "a trace holds up to {MAX_TASKS} tasks, and this would have {count}; choose a part of \
             the run's {:.0} s with --from and --to",
            end.secs()
        ),
    };
    Err(Error::in_file(folder, problem))
}

fn steps(
    folder: &Path,
    window: Interval,
    tasks: &BTreeMap<u64, TaskRow>,
) -> Result<Vec<Step>, Error> {
    let mut steps = Vec::new();
    read_rows(folder, "steps.csv", |row: StepRow| {
        let during = Interval::from_secs(row.start_s, row.end_s);
        // In a run that was killed, some steps' tasks have no row.
        if tasks.contains_key(&row.task) || touches(during, window) {
            steps.push(Step {
                task: row.task,
                kind: row.kind,
                node: unescaped(row.node),
                to: row.to.map(unescaped),
                during,
                bytes: row.bytes,
                first_layer: row.first_layer,
                tokens: row.tokens,
                battery_j: row.battery_j,
                attempt: row.attempt,
                completed: row.completed,
            });
        }
    })?;
    Ok(steps)
}

fn sky(folder: &Path, timeline: &Timeline, shown: &BTreeSet<String>) -> Result<Sky, Error> {
    let (mut sky, reach) = (Sky::default(), timeline.reach());
    read_rows(folder, "contacts.csv", |row: ContactRow| {
        let during = Interval::from_secs(row.start_s, row.end_s);
        if touches(during, reach) {
            let delay = Span::from_secs(row.delay_s);
            let (a, b) = (unescaped(row.a), unescaped(row.b));
            let opening = Opening { during, rate_bps: row.rate_bps, delay };
            sky.add_contact([&a, &b], row.kind == "gsl", opening, shown);
        }
    })?;
    read_rows(folder, "sunlight.csv", |row: SunlightRow| {
        let satellite = unescaped(row.satellite);
        if shown.contains(&satellite) {
            let lit = Interval::from_secs(row.start_s, row.end_s);
            sky.sunlight.entry(satellite).or_default().push(lit);
        }
    })?;
    Ok(sky)
}

fn samples(
    folder: &Path,
    window: Interval,
    shown: &BTreeSet<String>,
) -> Result<BTreeMap<String, Vec<Sample>>, Error> {
    let mut samples = BTreeMap::<_, Vec<_>>::new();
    read_rows(folder, "nodes.csv", |row: NodeRow| {
        let NodeRow { time_s, node, battery_j, temperature_c, backlog_s, stored_bytes } = row;
        let (node, time) = (unescaped(node), Time::from_secs(time_s));
        if shown.contains(&node) && time < window.end {
            let its = samples.entry(node).or_default();
            // The last sample before the window stands for its start.
            if time <= window.start {
                its.clear();
            }
            its.push(Sample {
                time: time.max(window.start),
                battery_j,
                temperature_c,
                backlog_s,
                stored_bytes,
            });
        }
    })?;
    Ok(samples)
}

fn charges(folder: &Path) -> Result<Vec<(Time, [f64; 2])>, Error> {
    let sketch = read_sketch(folder)?.unwrap_or_default();
    let charge = |frame: &Value| {
        let shares = [frame["charge"][0].as_f64()?, frame["charge"][1].as_f64()?];
        Some((Time::from_secs(frame["time_s"].as_f64()?), shares))
    };
    Ok(sketch["frames"].as_array().into_iter().flatten().filter_map(charge).collect())
}
