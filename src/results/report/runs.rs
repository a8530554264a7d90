//! The runs that a report is about.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::unfinished::summarise;
use crate::results::layout::{SCENARIO_FILE, root_of};
use crate::results::reading::read_summary;
use crate::results::stored_scenario::StoredScenario;
use crate::results::sweep_run::SweepRun;
use crate::results::task_rows::task_table;
use crate::{Error, Scenario};

pub(super) struct ReportedRun {
    pub(super) folder: PathBuf,
    /// The folder that the user named: its own, or its sweep's.
    pub(super) given: PathBuf,
    pub(super) summary: Value,
    /// Those that bear on it, apart from its seed and the name of its policy.
    pub(super) settings: BTreeMap<String, toml::Value>,
    /// The keys that its sweep varied, with their values as they were written.
    pub(super) varied: Vec<(String, String)>,
}

/// The folder itself if it is a run's, and the finished runs of any sweep in it.
pub(super) fn find_runs(folder: &Path, notices: &mut Vec<String>) -> Result<Vec<PathBuf>, Error> {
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

/// The scenario in `folder`. Loading it would not do, since the files that it names may be on another
/// machine. Its paths are whole, so that two folders' own files are not taken for one.
fn read_settings(folder: &Path) -> Result<Scenario, Error> {
    let file = folder.join(SCENARIO_FILE);
    let (mut table, root) = (StoredScenario::read(&file)?.table, root_of(folder));
    let folder = folder.canonicalize().unwrap_or(folder.into());
    // A model's name on the hub is no path.
    for (_, text) in Scenario::paths_in(&mut table).filter(|(key, _)| !key.ends_with("model_dir")) {
        let path = Path::new(text);
        let whole = path.strip_prefix("../..").map_or(folder.join(path), |name| root.join(name));
        *text = whole.to_string_lossy().into();
    }
    table.try_into().map_err(|error: toml::de::Error| Error::in_file(&file, error.message()))
}

impl ReportedRun {
    pub(super) fn read(folder: &Path, given: &Path) -> Result<Self, Error> {
        let summary = read_summary(folder)?;
        let scenario = read_settings(folder)?;
        let summary = summary.map_or_else(|| summarise(folder, &scenario), Ok)?;
        let mut settings = scenario.settings_by_entry();
        let own = format!("policies.{}.", scenario.policy);
        let is_ignored = |key: &str| {
            ["seed", "policy"].contains(&key)
                || ["metrics.", "policies."].iter().any(|it| key.starts_with(it))
        };
        settings.retain(|key, _| key.starts_with(&own) || !is_ignored(key));
        let varied = SweepRun::read(folder)?.map(|run| run.label.varied).unwrap_or_default();
        Ok(Self { folder: folder.into(), given: given.into(), summary, settings, varied })
    }

    pub(super) fn policy(&self) -> &str {
        self.summary["policy"].as_str().unwrap_or_default()
    }

    pub(super) fn seed(&self) -> Option<u64> {
        self.summary["seed"].as_u64()
    }

    /// The rest of `key`, if that is a setting of this run's policy.
    pub(super) fn own_setting<'a>(&self, key: &'a str) -> Option<&'a str> {
        key.strip_prefix("policies.")?.strip_prefix(self.policy())?.strip_prefix('.')
    }

    /// The number at a JSON `pointer` of its summary.
    pub(super) fn figure(&self, pointer: &str) -> Option<f64> {
        match self.summary.pointer(pointer) {
            // Release 0.1.0 did not write it.
            None if pointer == "/penalised_cost" && self.figure("/released")? > 0.0 => {
                let tar = self.figure("/tar")?;
                Some(tar * self.figure("/cost").unwrap_or_default().min(1.0) + 1.0 - tar)
            }
            figure => figure?.as_f64(),
        }
    }
}
