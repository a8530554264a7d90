//! Doing a sweep's run on a machine that shares no disk with this one.
//!
//! The scenario goes there with the files that it names, and the results come back as bytes. The
//! folder is then written here as a local run would have written it, so that it is kept, compared and
//! trusted by the same rules.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::results::{
    AtomicFile, CodeLog, ExtraTables, Folder, Identity, Inputs, LABEL_FILE, Loaded, Lock, Output,
    SCENARIO_FILE, SweepRun, VERSION,
};
use crate::{Error, Registry, Scenario};

const PROVENANCE_FILE: &str = "provenance.json";
const SUMMARY_FILE: &str = "summary.json";

/// The files of a run's folder, by name.
pub(crate) type Files = BTreeMap<String, Vec<u8>>;

/// Other machines, which do runs.
pub(crate) trait Cluster: Sync {
    /// Waits for the run. If that fails, or never starts, its log says why.
    fn run(&self, order: &Order) -> Result<Files, Error>;
}

/// All that another machine has to be told about one run.
#[derive(Serialize)]
pub(crate) struct Order {
    /// The release that must do it.
    version: &'static str,
    /// As TOML. Each of `paths` stands in it without its leading `/`, so it is looked for under the
    /// folder of this text's file.
    scenario: String,
    /// The absolute path here of each file or folder that a setting names, by the setting's key.
    paths: BTreeMap<String, String>,
    /// Which of those is the policy, if it is Python.
    policy_file: Option<String>,
}

/// What only the other machine knows of the run's provenance.
#[derive(Deserialize)]
struct Reported {
    files: Identity,
    code: Loaded,
}

impl Order {
    fn new(scenario: &Scenario) -> Self {
        let mut table: toml::Table =
            scenario.to_toml().parse().expect("what was written as TOML reads as TOML");
        let mut paths = BTreeMap::new();
        for (key, path) in Scenario::paths_in(&mut table) {
            if path.starts_with('/') && Path::new(path).exists() {
                paths.insert(key, path.clone());
                path.remove(0);
            }
        }
        let policy_file = paths.get(&format!("policies.{}.file", scenario.policy)).cloned();
        Self { version: VERSION, scenario: table.to_string(), paths, policy_file }
    }
}

/// Has `cluster` run `scenario`, and replaces any results in `folder` with what comes back.
pub(super) fn run_on(
    cluster: &dyn Cluster,
    scenario: &Scenario,
    folder: &Path,
    steps: bool,
    registry: &Registry,
) -> Result<(), Error> {
    let mut inputs = Inputs::of(scenario);
    inputs.code = CodeLog::new(registry.code_of(scenario), scenario);
    let mut files = cluster.run(&Order::new(scenario))?;

    // The sweep holds the lock of this very file, so it is not replaced by another.
    let (log, lines) = (folder.join(SweepRun::LOG_FILE), files.remove(SweepRun::LOG_FILE));
    std::fs::write(&log, lines.unwrap_or_default()).map_err(|it| Error::writing(&log, it))?;
    let Some(provenance) = files.remove(PROVENANCE_FILE) else { return Ok(()) };
    let reported: Reported = serde_json::from_slice(&provenance).map_err(|error| {
        Error::Failed(format!("the cluster sent an unusable {PROVENANCE_FILE}: {error}"))
    })?;
    inputs.files = reported.files;
    inputs.code.add(reported.code);
    let _owned = Folder::reserve(&Output { folder: folder.into(), force: true }, inputs)?
        .for_simulation(ExtraTables { steps, series: None })
        .cleared()?;

    // The summary goes last, since it is what marks a run as finished.
    let summary = files.remove_entry(SUMMARY_FILE);
    for (name, contents) in files.into_iter().chain(summary) {
        let is_plain = Path::new(&name).file_name().is_some_and(|it| *it == *name);
        if is_plain && ![SCENARIO_FILE, LABEL_FILE, Lock::FILE].contains(&name.as_str()) {
            AtomicFile::claim(&folder.join(name), true)?.finish_with(&contents)?;
        }
    }
    Ok(())
}
