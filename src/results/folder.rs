//! A results folder, which never mixes two runs and is never replaced unasked.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use iapetus_scenarios::Export;

use super::atomic_file::{AtomicFile, lock};
use super::table::Table;
use crate::{Error, Scenario};

/// Every file that is made of a run. They are replaced together, so that no folder mixes two runs.
const FILES: &[&str] = &[
    "summary.json",
    "scenario.toml",
    "tasks.csv",
    "steps.csv",
    "labels.csv",
    "nodes.csv",
    Export::CONTACTS,
    Export::SUNLIGHT,
    Export::ARRIVALS,
    Export::WORLD,
    "contacts.ionrc",
    "imported.toml",
    "satellites.csv",
    "catalogue.csv",
    "scene.json",
    "fairness.csv",
    "checkpoint",
    "journal",
    "replay.csv",
    "replay.json",
    "report.html",
];

/// Where the user wants results to go.
#[derive(Clone)]
pub(crate) struct Output {
    pub(crate) folder: PathBuf,
    /// Whether earlier results in the folder may be replaced.
    pub(crate) force: bool,
}

/// A folder that no other process can claim for as long as this lives.
pub(crate) struct Folder {
    path: PathBuf,
    _lock: File,
}

impl Folder {
    /// Makes the folder, or clears it of earlier results, for a run of `scenario`.
    pub(crate) fn claim(output: &Output, scenario: &Scenario) -> Result<Self, Error> {
        Self::reserve(output, scenario)?.cleared()
    }

    /// Deletes earlier results, whole or not.
    pub(crate) fn cleared(self) -> Result<Self, Error> {
        for name in FILES {
            self.remove(name)?;
            self.remove(&format!("{name}.partial"))?;
        }
        Ok(self)
    }

    /// Takes `output` for a run of `scenario`, but deletes nothing yet.
    pub(crate) fn reserve(output: &Output, scenario: &Scenario) -> Result<Self, Error> {
        let path = output.folder.as_path();
        fs::create_dir_all(path)
            .map_err(|error| Error::in_file(path, format!("cannot make this folder: {error}")))?;
        let folder = Self::reopen(path)?;
        folder.protect_inputs(scenario)?;
        let found: Vec<_> = FILES.iter().copied().filter(|name| path.join(name).exists()).collect();
        if output.force || found.is_empty() {
            return Ok(folder);
        }
        let or_resume = match found.contains(&"checkpoint") {
            true => format!("go on with `iapetus resume {}`, ", path.display()),
            false if found.contains(&"journal") => "go on with `iapetus node --resume`, ".into(),
            false => String::new(),
        };
        let problem = format!(
            "this already holds {}; {or_resume}choose another --out, or pass --force to delete that",
            found.join(", ")
        );
        Err(Error::in_file(path, problem))
    }

    /// A folder that exists, unless a run is still writing to it.
    pub(crate) fn reopen(path: &Path) -> Result<Self, Error> {
        fs::read_dir(path).map_err(|error| Error::in_file(path, error))?;
        let folder = File::open(path).map_err(|error| Error::in_file(path, error))?;
        let tasks = path.join("tasks.csv");
        lock(&folder, if AtomicFile::at(&tasks).partial.exists() { &tasks } else { path })?;
        // Release 0.1.0 locks only this table, and NFS shows other machines only the locks of files.
        Table::require_idle(&tasks)?;
        Ok(Self { path: path.to_owned(), _lock: folder })
    }

    /// Returns once no process owns the folder at `path`.
    pub(crate) fn await_idle(path: &Path) {
        let Ok(folder) = File::open(path) else { return };
        if matches!(folder.try_lock(), Err(fs::TryLockError::WouldBlock)) {
            tracing::info!("waiting for the process that is writing to {}", path.display());
            let _ = folder.lock();
        }
        // Closing is not enough while another thread is starting a process, which has a copy for a moment.
        let _ = folder.unlock();
    }

    /// Refuses a scenario that reads a file which the results would overwrite.
    fn protect_inputs(&self, scenario: &Scenario) -> Result<(), Error> {
        const PROBLEM: &str = "the results would replace this file; choose another --out";
        let replaced: Vec<_> =
            FILES.iter().map(|name| self.path(name).canonicalize().ok()).collect();
        let is_replaced =
            |input: &Path| input.canonicalize().is_ok_and(|it| replaced.contains(&Some(it)));
        for (key, value) in scenario.settings() {
            if value.as_str().map(Path::new).is_some_and(|it| it.is_absolute() && is_replaced(it)) {
                return Err(scenario.invalid(&key, PROBLEM).into());
            }
        }
        let file = scenario.file().filter(|file| is_replaced(file));
        file.map_or(Ok(()), |file| Err(Error::in_file(file, PROBLEM)))
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    pub(crate) fn remove(&self, name: &str) -> Result<(), Error> {
        let file = self.path(name);
        if !file.exists() {
            return Ok(());
        }
        fs::remove_file(&file).map_err(|error| Error::writing(&file, error))
    }

    pub(crate) fn file(&self, name: &str) -> Result<AtomicFile, Error> {
        debug_assert!(FILES.contains(&name), "{name} would survive --force");
        AtomicFile::claim(&self.path(name), false)
    }

    pub(crate) fn table(&self, name: &str, header: &[&str]) -> Result<Table, Error> {
        Table::new(self.file(name)?, header)
    }
}
