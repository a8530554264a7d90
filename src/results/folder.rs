//! A results folder, which never mixes two runs and is never replaced unasked.

use std::cell::RefCell;
use std::fs;
use std::path::{Path, PathBuf};

use iapetus_scenarios::Export;

use super::atomic_file::AtomicFile;
use super::inputs::Inputs;
use super::layout::{SCENARIO_FILE, portable};
use super::lock::Lock;
use super::ownership::Ownership;
use super::provenance::{ExtraTables, FIRST_VERSION, Provenance, VERSION};
use super::table::Table;
use super::trace_file::{TRACE_FILE, is_trace_or_absent};
use crate::Error;
use crate::shell::quoted_path;

/// Every file that is made of a run. They are replaced together, so that no folder mixes two runs.
const FILES: &[&str] = &[
    "summary.json",
    SCENARIO_FILE,
    Provenance::FILE,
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
    /// The run that it is for, once that is known.
    run: Option<FolderRun>,
    _lock: Lock,
}

/// What a folder records of the run that writes to it.
struct FolderRun {
    inputs: Inputs,
    /// What `provenance.json` is to hold. Code that the policy loads later is added when it is
    /// written.
    provenance: RefCell<Provenance>,
}

impl Folder {
    /// Takes `output` for a run of `inputs`, but deletes nothing yet.
    pub(crate) fn reserve(output: &Output, inputs: Inputs) -> Result<Self, Error> {
        let path = output.folder.as_path();
        fs::create_dir_all(path)
            .map_err(|error| Error::in_file(path, format!("cannot make this folder: {error}")))?;
        let check = || inputs.protect(every_file(path)).and_then(|()| require_room(output));
        // A folder that is refused may be the user's own, and is not left with a lock file.
        if !path.join(Lock::FILE).exists() {
            check()?;
        }
        let folder = Self::reopen(path)?;
        check()?;
        let provenance = Provenance::new(VERSION).into();
        Ok(Self { run: Some(FolderRun { inputs, provenance }), ..folder })
    }

    /// A folder that exists, unless a run is still writing to it.
    pub(crate) fn reopen(path: &Path) -> Result<Self, Error> {
        fs::read_dir(path).map_err(|error| Error::in_file(path, error))?;
        let tasks = path.join("tasks.csv");
        let lock =
            Lock::take(path, if AtomicFile::at(&tasks).partial.exists() { &tasks } else { path })?;
        // Release 0.1.0 takes no `.lock`. If it is still writing here from another machine, only
        // the lock on its table shows that.
        Table::require_idle(&tasks)?;
        Ok(Self { path: path.to_owned(), run: None, _lock: lock })
    }

    /// Notes that its run is a simulation with these tables, which can be begun again.
    pub(crate) fn for_simulation(self, extra: ExtraTables) -> Self {
        self.run.iter().for_each(|run| run.provenance.borrow_mut().start = Some(extra.into()));
        self
    }

    /// Deletes earlier results, whole or not, and stores what the new ones are to be made of.
    pub(crate) fn cleared(self) -> Result<Self, Error> {
        every_file(&self.path).try_for_each(|file| remove(&file))?;
        // The name is a common one, so a file of the user's that has it stays.
        if is_trace_or_absent(&self.path(TRACE_FILE)) {
            self.remove(TRACE_FILE)?;
        }
        if let Some(run) = &self.run {
            self.write_scenario(SCENARIO_FILE, run.inputs.scenario.to_toml())?;
            self.write_provenance(run)?;
        }
        Ok(self)
    }

    /// Deletes the run's results, but keeps its scenario and provenance so that it can begin again.
    pub(crate) fn rewound(self, inputs: Inputs, extra: ExtraTables) -> Result<Self, Error> {
        let is_kept =
            |file: &PathBuf| file.ends_with(SCENARIO_FILE) || file.ends_with(Provenance::FILE);
        let written: Vec<_> = every_file(&self.path).filter(|file| !is_kept(file)).collect();
        inputs.protect(written.clone())?;
        written.iter().try_for_each(|file| remove(file))?;
        let run = FolderRun { inputs, provenance: Provenance::new(VERSION).into() };
        let folder = Self { run: Some(run), ..self }.for_simulation(extra);
        folder.update_provenance()?;
        Ok(folder)
    }

    /// Takes the folder for the rest of its run, unless that has begun with other code of the user's.
    pub(crate) fn continued(self, inputs: Inputs) -> Result<Self, Error> {
        let mut provenance =
            Provenance::read(&self.path)?.unwrap_or(Provenance::new(FIRST_VERSION));
        let (then, now) = (&provenance.code, inputs.code.so_far());
        let conflict = then.first_conflict(&now).map(|code| format!("{code} has changed"));
        if let Some(change) = then.first_edit(&now, &[]).or(conflict) {
            return Err(refusal_to_mix(&self.path, &change));
        }
        inputs.code.absorb(then);
        if provenance.versions.last().is_none_or(|last| last != VERSION) {
            provenance.versions.push(VERSION.into());
        }
        Ok(Self { run: Some(FolderRun { inputs, provenance: provenance.into() }), ..self })
    }

    /// The releases that have worked on its run.
    pub(crate) fn versions(&self) -> Vec<String> {
        self.run.iter().flat_map(|run| run.provenance.borrow().versions.clone()).collect()
    }

    /// Brings `provenance.json` up to date. Call it before writing anything that a later process
    /// resumes from.
    pub(crate) fn update_provenance(&self) -> Result<(), Error> {
        let Some(run) = &self.run else { return Ok(()) };
        let is_current = Provenance::read(&self.path).ok().flatten().is_some_and(|written| {
            written == *run.provenance.borrow() && written.code == run.inputs.code.so_far()
        });
        if is_current { Ok(()) } else { self.write_provenance(run) }
    }

    /// Whether what its run saves could be code, and so is to be sealed.
    pub(super) fn is_sealed(&self) -> bool {
        self.run.as_ref().is_some_and(|run| run.provenance.borrow().ownership.is_some())
    }

    fn write_provenance(&self, run: &FolderRun) -> Result<(), Error> {
        // The scenario is not read back from the folder, where it could have been edited during the
        // run.
        let own =
            || portable(run.inputs.scenario.to_toml(), &self.path).parse().unwrap_or_default();
        let scenario = run.inputs.vouched_for.clone().unwrap_or_else(own);
        let mut provenance = run.provenance.borrow_mut();
        provenance.files.clone_from(&run.inputs.files);
        provenance.code = run.inputs.code.so_far();
        provenance.ownership = Ownership::declare(&scenario, &self.path, &provenance.code);
        provenance.write(&self.path)
    }

    pub(super) fn write_scenario(&self, name: &str, text: String) -> Result<(), Error> {
        self.file(name)?.finish_with(portable(text, &self.path).as_bytes())
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    pub(crate) fn remove(&self, name: &str) -> Result<(), Error> {
        remove(&self.path(name))
    }

    pub(crate) fn file(&self, name: &str) -> Result<AtomicFile, Error> {
        debug_assert!(FILES.contains(&name), "{name} would survive --force");
        AtomicFile::claim(&self.path(name), false)
    }

    pub(crate) fn table(&self, name: &str, header: &[&str]) -> Result<Table, Error> {
        Table::new(self.file(name)?, header)
    }
}

/// Why the run in `folder` cannot go on after a `change` to its code or files.
pub(crate) fn refusal_to_mix(folder: &Path, change: &str) -> Error {
    let again = quoted_path(folder);
    let remedy =
        format!("put it back, or begin again with `iapetus run {again}` and another --out");
    Error::in_file(folder, format!("{change}, and a run never mixes two versions; {remedy}"))
}

/// Every file that a run may leave in `folder`.
fn every_file(folder: &Path) -> impl Iterator<Item = PathBuf> {
    let names = FILES.iter().flat_map(|name| [name.to_string(), format!("{name}.partial")]);
    names.chain(["tasks.csv.sorting".into()]).map(move |name| folder.join(name))
}

/// Refuses a folder that holds results, unless they may be replaced.
pub(crate) fn require_room(Output { folder, force }: &Output) -> Result<(), Error> {
    let found: Vec<_> = FILES.iter().copied().filter(|name| folder.join(name).exists()).collect();
    if *force || found.is_empty() {
        return Ok(());
    }
    let can_begin_again = !found.contains(&"summary.json")
        && Provenance::read(folder).ok().flatten().is_some_and(|it| it.start.is_some());
    let or_resume = match found.contains(&"checkpoint") || can_begin_again {
        true => format!("go on with `iapetus resume {}`, ", quoted_path(folder)),
        false if found.contains(&"journal") => "go on with `iapetus node --resume`, ".into(),
        false => String::new(),
    };
    let problem = format!(
        "this already holds {}; {or_resume}choose another --out, or pass --force to delete that",
        found.join(", ")
    );
    Err(Error::in_file(folder, problem))
}

fn remove(file: &Path) -> Result<(), Error> {
    if file.symlink_metadata().is_err() {
        return Ok(());
    }
    fs::remove_file(file).map_err(|error| Error::writing(file, error))
}
