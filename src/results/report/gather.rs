//! Reads results folders into what the page shows.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::cli::tell;
use crate::results::{read_scene, read_summary};
use crate::sweep::Mean;
use crate::{Error, Scenario};

const LOAD: &str = "workload.rate";
/// The points of a CDF.
const QUANTILES: usize = 100;
/// Each world's positions take about as much room as all the rest.
const MOST_ATLASES: usize = 4;
/// Each figure's name on the page, and its place in `summary.json`.
const FIGURES: [(&str, &str); 13] = [
    ("tar", "/tar"),
    ("cost", "/cost"),
    ("latency", "/latency_s/mean"),
    ("latency95", "/latency_s/p95"),
    ("battery", "/battery_j/mean"),
    ("battery95", "/battery_j/p95"),
    ("loss", "/quality_loss"),
    ("decision95", "/decision_ms/p95"),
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
}

/// The runs that differ only by seed become one entry.
pub(super) fn gather(folders: &[PathBuf]) -> Result<Value, Error> {
    let mut runs = Vec::new();
    for folder in folders {
        runs.extend(find(folder)?.iter().map(|it| Run::read(it)).collect::<Result<Vec<_>, _>>()?);
    }
    let mut groups: Vec<([String; 3], Vec<&Run>)> = Vec::new();
    let differing = differing(&runs);
    for run in &runs {
        let place = run.place(&differing);
        match groups.iter_mut().find(|group| group.0 == place) {
            Some((_, group))
                if group.iter().any(|it| it.summary["seed"] == run.summary["seed"]) =>
            {
                tell(
                    "note",
                    format!("{} repeats an earlier run, and is left out", run.folder.display()),
                );
            }
            Some((_, group)) => group.push(run),
            None => groups.push((place, vec![run])),
        }
    }
    let mut atlases = Atlases::default();
    let entries = groups.iter().map(|(place, runs)| entry(place, runs, &mut atlases));
    let entries = entries.collect::<Result<Vec<_>, _>>()?;
    Ok(
        json!({ "version": env!("CARGO_PKG_VERSION"), "entries": entries, "atlases": atlases.drawn }),
    )
}

/// The folder itself if it is a run's, and the finished runs of any sweep in it.
fn find(folder: &Path) -> Result<Vec<PathBuf>, Error> {
    let own = folder.join("summary.json").exists().then(|| folder.to_owned());
    if !folder.join("runs").is_dir() {
        let problem = "this holds neither a run's summary.json nor a sweep's runs";
        return own.map(|own| vec![own]).ok_or_else(|| Error::in_file(folder, problem));
    }
    let (finished, failed): (Vec<_>, Vec<_>) =
        crate::sweep::Row::all(folder)?.into_iter().partition(|row| row.summary.is_ok());
    for row in failed {
        tell("note", format!("{} did not finish, and is left out", row.folder.display()));
    }
    match finished.is_empty() && own.is_none() {
        true => Err(Error::in_file(folder, "no run of this sweep has finished")),
        false => Ok(finished.into_iter().map(|row| row.folder).chain(own).collect()),
    }
}

impl Run {
    fn read(folder: &Path) -> Result<Self, Error> {
        let summary = read_summary(folder)?;
        // Not as a scenario, since the files that it names may be on another machine.
        let path = folder.join("scenario.toml");
        let text = fs::read_to_string(&path).map_err(|error| Error::in_file(&path, error))?;
        let scenario: Scenario =
            toml::from_str(&text).map_err(|it| Error::in_file(&path, it.message()))?;
        let mut settings = scenario.settings();
        let own = format!("policies.{}.", scenario.policy);
        let is_aside = |key: &str| {
            ["seed", "policy"].contains(&key)
                || ["metrics.", "policies."].iter().any(|it| key.starts_with(it))
        };
        settings.retain(|key, _| key.starts_with(&own) || !is_aside(key));
        Ok(Self { folder: folder.into(), summary, settings })
    }

    /// Its series, which is its policy with any settings of that which differ; its setting; and its load.
    fn place(&self, differing: &BTreeSet<&str>) -> [String; 3] {
        let shown = |value: &toml::Value| value.as_str().map_or(value.to_string(), String::from);
        let policy = self.summary["policy"].as_str().unwrap_or_default();
        let (mut series, mut setting) = (policy.to_owned(), Vec::new());
        for (key, value) in
            self.settings.iter().filter(|it| it.0 != LOAD && differing.contains(&**it.0))
        {
            match key.strip_prefix(&format!("policies.{policy}.")) {
                Some(key) => series += &format!(" {key}={}", shown(value)),
                None => setting.push(format!("{key} = {}", shown(value))),
            }
        }
        [series, setting.join(", "), self.settings.get(LOAD).map(shown).unwrap_or_default()]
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

fn entry(place: &[String; 3], runs: &[&Run], atlases: &mut Atlases) -> Result<Value, Error> {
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
    let scene = read_scene(&first.folder)?;
    let [latency, battery] = distributions(runs)?;
    let sources = ["quality_source", "cost_source", "power_source"].map(|it| &first.summary[it]);
    Ok(json!({
        "series": place[0], "setting": place[1], "load": place[2].parse::<f64>().ok(),
        "seeds": runs.iter().map(|run| &run.summary["seed"]).collect::<Vec<_>>(),
        "released": runs.iter().filter_map(|run| run.summary["released"].as_u64()).sum::<u64>(),
        "complete": runs.iter().all(|run| run.summary["complete"] == true),
        "world": (["satellites", "stations", "horizon_s"].map(|it| &first.summary[it])),
        "sources": sources, "figures": BTreeMap::from(figures), "missed": missed,
        "cdf": { "latency": latency, "battery": battery },
        "atlas": scene.as_ref().map(|scene| atlases.find(first, scene)), "scene": scene,
    }))
}

/// The quantiles of the latency and the battery draw of all accomplished tasks.
fn distributions(runs: &[&Run]) -> Result<[Vec<f32>; 2], Error> {
    let mut values: [Vec<f32>; 2] = Default::default();
    for path in runs.iter().map(|run| run.folder.join("tasks.csv")) {
        let unusable = |error: csv::Error| Error::in_file(&path, error);
        #[derive(serde::Deserialize)]
        struct Task {
            outcome: crate::Outcome,
            latency_s: Option<f32>,
            battery_j: Option<f32>,
        }
        for task in csv::Reader::from_path(&path).map_err(unusable)?.deserialize() {
            let task: Task = task.map_err(unusable)?;
            if task.outcome == crate::Outcome::Accomplished {
                values[0].extend(task.latency_s);
                values[1].extend(task.battery_j);
            }
        }
    }
    Ok(values.map(|mut all| {
        all.sort_by(f32::total_cmp);
        let at = |step: usize| all.get(all.len().saturating_sub(1) * step / QUANTILES).copied();
        (0..=QUANTILES).filter_map(at).collect()
    }))
}

/// Where the nodes are in each frame, once for all the runs that share a world.
#[derive(Default)]
struct Atlases {
    worlds: Vec<String>,
    drawn: Vec<Value>,
}

impl Atlases {
    /// The index of the run's atlas, or a sentence on why it has none.
    fn find(&mut self, run: &Run, scene: &Value) -> Value {
        let frames = scene["frames"].as_array().into_iter().flatten();
        // Frames are taken at releases, which differ with the load. A second is a pixel at most.
        let times_s: Vec<f64> =
            frames.filter_map(|it| Some(it["time_s"].as_f64()?.floor())).collect();
        let is_geometry = |key: &str| {
            ["constellation.", "time.start", "ground.stations", "contacts."]
                .iter()
                .any(|it| key.starts_with(it))
        };
        let geometry: Vec<_> = run.settings.iter().filter(|it| is_geometry(it.0)).collect();
        let world = format!("{geometry:?} {times_s:?}");
        if let Some(index) = self.worlds.iter().position(|known| *known == world) {
            return index.into();
        } else if self.worlds.len() == MOST_ATLASES {
            return format!("A report has maps of {MOST_ATLASES} worlds. Report on this run's own folder for its map.").into();
        }
        let scenario = Scenario::load(&run.folder.join("scenario.toml").to_string_lossy(), &[]);
        let atlas = match scenario.and_then(|scenario| scenario.ground_tracks(&times_s)) {
            Ok(Some(atlas)) => atlas,
            Ok(None) => {
                return "This world comes from imported contacts, so it has no positions.".into();
            }
            Err(error) => {
                return format!("The positions cannot be worked out again: {error}").into();
            }
        };
        // In tenths of a degree.
        let tenths = |place: &[f64; 2]| place.map(|degrees| (10.0 * degrees).round() as i32);
        let all = |places: &[[f64; 2]]| places.iter().map(tenths).collect::<Vec<_>>();
        let frame = |places: &Vec<Option<[f64; 2]>>| {
            places.iter().map(|it| it.as_ref().map(tenths)).collect::<Vec<_>>()
        };
        let satellites: Vec<_> = atlas.satellites.iter().map(frame).collect();
        self.drawn.push(json!({ "satellites": satellites, "stations": all(&atlas.stations), "sun": all(&atlas.sun) }));
        self.worlds.push(world);
        (self.worlds.len() - 1).into()
    }
}
