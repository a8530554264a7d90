//! A results folder, which never mixes two runs and is never replaced unasked.

use std::fs;
use std::path::{Path, PathBuf};

use iapetus_scenarios::Export;

use super::draft::{Draft, taken};
use super::table::Table;
use crate::{Error, Scenario};

/// Every file that a run may write. They are replaced together, so that no folder mixes two runs.
const FILES: [&str; 17] = [
    "summary.json",
    "scenario.toml",
    "tasks.csv",
    "steps.csv",
    "labels.csv",
    Export::CONTACTS,
    Export::SUNLIGHT,
    Export::WORLD,
    "contacts.ionrc",
    "imported.toml",
    "satellites.csv",
    "catalogue.csv",
    "scene.json",
    "fairness.csv",
    "checkpoint",
    "replay.csv",
    "replay.json",
];

/// A folder that holds no other run's results.
pub(crate) struct Folder(PathBuf);

impl Folder {
    pub(crate) fn claim(path: &Path, force: bool, scenario: &Scenario) -> Result<Self, Error> {
        Self::check(path, force, scenario)?;
        let folder = Self::reopen(path);
        FILES.iter().try_for_each(|name| folder.remove(name))?;
        Ok(folder)
    }

    /// Says whether `path` could be claimed for a run of `scenario`, and takes nothing from it.
    pub(crate) fn check(path: &Path, force: bool, scenario: &Scenario) -> Result<(), Error> {
        fs::create_dir_all(path)
            .map_err(|error| Error::in_file(path, format!("cannot make this folder: {error}")))?;
        let doomed = FILES.map(|name| path.join(name).canonicalize().ok());
        for (key, value) in scenario.settings() {
            let input = value.as_str().map(Path::new).filter(|input| input.is_absolute());
            if input
                .and_then(|it| it.canonicalize().ok())
                .is_some_and(|it| doomed.contains(&Some(it)))
            {
                let problem = "the results would replace this file; choose another --out";
                return Err(scenario.invalid(&key, problem).into());
            }
        }
        let found = FILES.iter().map(|name| path.join(name)).find(|file| !force && file.exists());
        found.map_or(Ok(()), |file| Err(taken(&file)))
    }

    /// The folder of a run that goes on.
    pub(crate) fn reopen(path: &Path) -> Self {
        Self(path.to_owned())
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    pub(crate) fn remove(&self, name: &str) -> Result<(), Error> {
        let file = self.path(name);
        if !file.exists() {
            return Ok(());
        }
        fs::remove_file(&file).map_err(|error| Error::writing(&file, error))
    }

    pub(crate) fn file(&self, name: &str) -> Result<Draft, Error> {
        debug_assert!(FILES.contains(&name), "{name} would survive --force");
        Draft::claim(&self.0.join(name), false)
    }

    pub(crate) fn table(&self, name: &str, header: &[&str]) -> Result<Table, Error> {
        Table::new(self.file(name)?, header)
    }
}
