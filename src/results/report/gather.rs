//! Reads results folders into what the page shows.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::maps::Maps;
use super::unfinished::summarise;
use crate::results::interval::Mean;
use crate::results::reading::{read_sketch, read_summary};
use crate::results::sweep_run::{SweepLabel, SweepRun};
use crate::results::task_rows::{read_tasks, task_table};
use crate::{Error, Scenario};

const LOAD: &str = "workload.rate";
/// The points of a CDF.
const QUANTILES: usize = 100;
/// Each figure's name on the page, and its place in `summary.json`.
const FIGURES: [(&str, &str); 15] = [
    ("tar", "/tar"),
    ("cost", "/cost"),
    ("latency", "/latency_s/mean"),
    ("latency95", "/latency_s/p95"),
    ("battery", "/battery_j/mean"),
    ("battery95", "/battery_j/p95"),
    ("loss", "/quality_loss"),
    ("decision95", "/decision_ms/p95"),
    ("discharge", "/deepest_discharge"),
    ("temperature", "/highest_temperature_c"),
    ("linkS", "/breakdown/link_s"),
    ("waitS", "/breakdown/wait_s"),
    ("computeS", "/breakdown/compute_s"),
    ("linkJ", "/breakdown/link_j"),
    ("computeJ", "/breakdown/compute_j"),
];

struct Run {
    folder: PathBuf,
    summary: Value,
    settings: BTreeMap<String, toml::Value>,
    /// The name of its scenario, if it is a run of the benchmark.
    name: Option<String>,
}

/// Where a run appears on the page. Runs that differ only by seed have the same one.
#[derive(PartialEq)]
struct Group {
    /// The policy, with those of its own settings that differ among the runs.
    series: String,
    /// The other settings that differ among the runs, apart from the load.
    setting: String,
    load: String,
}

/// The page's data, with one entry for each [`Group`].
pub(super) fn gather(folders: &[PathBuf], notices: &mut Vec<String>) -> Result<Value, Error> {
    let mut runs = Vec::new();
    for folder in folders {
        for run_folder in find_runs(folder, notices)? {
            runs.push(Run::read(&run_folder)?);
        }
    }
    let mut groups: Vec<(Group, Vec<&Run>)> = Vec::new();
    let differing = differing(&runs);
    for run in &runs {
        let group = run.group(&differing);
        let has_same_seed = |other: &&Run| other.summary["seed"] == run.summary["seed"];
        match groups.iter_mut().find(|(known, _)| *known == group) {
            Some((_, members)) if members.iter().any(has_same_seed) => notices
                .push(format!("{} repeats an earlier run, and is left out", run.folder.display())),
            Some((_, members)) => members.push(run),
            None => groups.push((group, vec![run])),
        }
    }
    let mut maps = Maps::default();
    let entries = groups.iter().map(|(group, runs)| entry(group, runs, &mut maps));
    let entries = entries.collect::<Result<Vec<_>, _>>()?;
    Ok(json!({ "version": env!("CARGO_PKG_VERSION"), "entries": entries, "tracks": maps.tracks }))
}

/// The folder itself if it is a run's, and the finished runs of any sweep in it.
fn find_runs(folder: &Path, notices: &mut Vec<String>) -> Result<Vec<PathBuf>, Error> {
    let is_finished = folder.join("summary.json").exists();
    let own = (is_finished || task_table(folder).exists()).then(|| folder.to_owned());
    if own.is_some() && !is_finished {
        notices.push(format!("{} is unfinished; these are its tasks so far", folder.display()));
    }
    if !folder.join("runs").is_dir() {
        let problem = "this holds neither a run's summary.json nor a sweep's runs";
        return own.map(|own| vec![own]).ok_or_else(|| Error::in_file(folder, problem));
    }
    let (finished, failed): (Vec<_>, Vec<_>) =
        SweepRun::read_all(folder)?.into_iter().partition(|run| run.summary.is_ok());
    for run in failed {
        notices.push(format!("{} did not finish, and is left out", run.folder.display()));
    }
    if finished.is_empty() && own.is_none() {
        return Err(Error::in_file(folder, "no run of this sweep has finished"));
    }
    Ok(finished.into_iter().map(|run| run.folder).chain(own).collect())
}

impl Run {
    fn read(folder: &Path) -> Result<Self, Error> {
        let summary =
            folder.join("summary.json").exists().then(|| read_summary(folder)).transpose()?;
        // `Scenario::load` would not do, since the files that it names may be on another machine.
        let path = folder.join("scenario.toml");
        let text = fs::read_to_string(&path).map_err(|error| Error::in_file(&path, error))?;
        let scenario: Scenario =
            toml::from_str(&text).map_err(|it| Error::in_file(&path, it.message()))?;
        let summary = summary.map_or_else(|| summarise(folder, &scenario), Ok)?;
        let mut settings = scenario.settings();
        let own = format!("policies.{}.", scenario.policy);
        let is_ignored = |key: &str| {
            ["seed", "policy"].contains(&key)
                || ["metrics.", "policies."].iter().any(|it| key.starts_with(it))
        };
        settings.retain(|key, _| key.starts_with(&own) || !is_ignored(key));
        let varied = SweepRun::read(folder)?.into_iter().flat_map(|run| run.label.varied);
        let name =
            varied.filter(|(key, _)| key == SweepLabel::SCENARIO).map(|(_, name)| name).next();
        Ok(Self { folder: folder.into(), summary, settings, name })
    }

    fn group(&self, differing: &BTreeSet<&str>) -> Group {
        let shown = |value: &toml::Value| value.as_str().map_or(value.to_string(), String::from);
        let policy = self.summary["policy"].as_str().unwrap_or_default();
        let (mut series, mut setting) = (policy.to_owned(), Vec::new());
        let is_shown = |key: &str| key != LOAD && differing.contains(key);
        for (key, value) in self.settings.iter().filter(|(key, _)| is_shown(key)) {
            match key.strip_prefix(&format!("policies.{policy}.")) {
                Some(key) => series += &format!(" {key}={}", shown(value)),
                None => setting.push(format!("{key} = {}", shown(value))),
            }
        }
        let load = self.settings.get(LOAD).map(shown).unwrap_or_default();
        Group { series, setting: self.name.clone().unwrap_or(setting.join(", ")), load }
    }
}

/// The keys on which the runs disagree. A policy's own are compared only among its runs.
fn differing(runs: &[Run]) -> BTreeSet<&str> {
    let keys: BTreeSet<&str> =
        runs.iter().flat_map(|run| run.settings.keys()).map(|key| &**key).collect();
    let differs = |key: &&str| {
        let values = runs.iter().map(|run| run.settings.get(*key));
        let mut values = values.filter(|value| value.is_some() || !key.starts_with("policies."));
        values.next().is_some_and(|first| values.any(|value| value != first))
    };
    keys.into_iter().filter(differs).collect()
}

fn entry(group: &Group, runs: &[&Run], maps: &mut Maps) -> Result<Value, Error> {
    let figures = FIGURES.map(|(name, pointer)| {
        let mean = Mean::of(runs.iter().filter_map(|run| run.summary.pointer(pointer)?.as_f64()));
        (name, mean.map(|mean| (mean.value, mean.half_width)))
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
    let sketch = read_sketch(&first.folder)?;
    let [latency, battery] = distributions(runs)?;
    let sources = ["quality_source", "cost_source", "power_source"].map(|it| &first.summary[it]);
    Ok(json!({
        "series": group.series, "setting": group.setting, "load": group.load.parse::<f64>().ok(),
        "seeds": runs.iter().map(|run| &run.summary["seed"]).collect::<Vec<_>>(),
        "released": runs.iter().filter_map(|run| run.summary["released"].as_u64()).sum::<u64>(),
        "complete": runs.iter().all(|run| run.summary["complete"] == true),
        "world": (["satellites", "stations", "horizon_s"].map(|it| &first.summary[it])),
        "sources": sources, "figures": BTreeMap::from(figures), "missed": missed,
        "cdf": { "latency": latency, "battery": battery },
        "tracks": sketch.as_ref().map(|sketch| maps.find(&first.folder, &first.settings, sketch)),
        "scene": sketch,
    }))
}

/// The quantiles of the latency and the battery draw of all accomplished tasks.
fn distributions(runs: &[&Run]) -> Result<[Vec<f32>; 2], Error> {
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
