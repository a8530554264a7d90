//! The scenario in a results folder. It names the folder's own files by relative paths, so that the
//! folder can be moved.

use std::path::{Path, PathBuf};

use toml::{Table, Value};

use super::code::checksum;
use super::provenance::{FIRST_VERSION, Provenance};
use super::sweep_run::SweepRun;
use crate::{Error, Scenario};

pub(crate) const SCENARIO_FILE: &str = "scenario.toml";
/// Where the Python package keeps the policies and tables that it was given as objects.
pub(crate) const INPUTS: &str = "inputs";
/// The keys of a policy's table that say which code to start.
pub(crate) const CODE_KEYS: [&str; 3] = ["file", "command", "python"];
const MAX_FILE_MIB: u64 = 2;
/// Files that only results have. Users' own folders may well have a `satellites.csv` or a `tasks.csv`.
const SIGNS_OF_RESULTS: [&str; 8] = [
    Provenance::FILE,
    "summary.json",
    "checkpoint",
    "journal",
    "scene.json",
    "tasks.csv.partial",
    "imported.toml",
    "replay.json",
];

/// A scenario file that came with results.
pub(crate) struct StoredScenario {
    file: PathBuf,
    pub(crate) table: Table,
    /// Overrides that lead to the folder's own files, if it is written otherwise than `table`.
    corrections: Vec<String>,
}

impl StoredScenario {
    /// Whether `file` is part of some results, and not a scenario that a person wrote.
    pub(crate) fn is_one(file: &Path) -> bool {
        let is_beside = |name: &&str| !file.ends_with(name) && file.with_file_name(name).is_file();
        (file.ends_with(SCENARIO_FILE) && SIGNS_OF_RESULTS.iter().any(is_beside))
            || (file.ends_with("imported.toml") && is_beside(&"world.json"))
    }

    pub(crate) fn read(file: &Path) -> Result<Self, Error> {
        let text =
            iapetus_formats::read(file, MAX_FILE_MIB).map_err(|it| Error::in_file(file, it))?;
        let table = text.content.parse().map_err(|error: toml::de::Error| {
            // The usual reader has the better account of a mistake.
            let account = Scenario::load(&file.to_string_lossy(), &[]).err();
            account.map_or_else(|| Error::in_file(file, error.message()), Error::from)
        })?;
        Self { file: file.into(), table, corrections: Vec::new() }.with_own_inputs()
    }

    pub(crate) fn folder(&self) -> &Path {
        self.file.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."))
    }

    /// Loads it with `overrides` on top. Nothing here asks whose code it names.
    pub(crate) fn load(&self, overrides: &[String]) -> Result<Scenario, Error> {
        Ok(Scenario::load_corrected(&self.file.to_string_lossy(), &self.corrections, overrides)?)
    }

    /// Its text for the sweep at `out`, if that lacks a file which it takes from its own sweep.
    pub(crate) fn text_for_sweep(&self, out: &Path) -> Option<String> {
        let (mut table, root) = (self.table.clone(), root_of(self.folder()));
        for (_, text) in Scenario::paths_in(&mut table) {
            let Ok(name) = Path::new(text).strip_prefix("../..") else { continue };
            let (own, other) = (root.join(name), out.join(name));
            if checksum(&other).is_none_or(|other| Some(other) != checksum(&own)) {
                *text = own.to_string_lossy().into();
            }
        }
        (table != self.table).then(|| table.to_string())
    }

    /// Finds the folder's own `inputs/`, which release 0.1.0 named by their absolute paths.
    fn with_own_inputs(mut self) -> Result<Self, Error> {
        let provenance = Provenance::read(self.folder())?;
        if provenance.is_some_and(|it| !it.versions.iter().any(|version| version == FIRST_VERSION))
        {
            return Ok(self);
        }
        let (mut table, inputs) = (self.table.clone(), root_of(self.folder()).join(INPUTS));
        let mut keys = Vec::new();
        for (key, text) in Scenario::paths_in(&mut table) {
            let path = Path::new(text);
            let here = inputs.join(path.file_name().unwrap_or_default());
            if path.is_absolute()
                && path.parent().is_some_and(|it| it.ends_with(INPUTS))
                && here.is_file()
            {
                *text = here.to_string_lossy().into();
                keys.push(key);
            }
        }
        let assignment = |key: &String| {
            // A list is replaced as a whole.
            let parts: Vec<_> =
                key.split('.').take_while(|it| it.parse::<usize>().is_err()).collect();
            let (first, rest) = parts.split_first()?;
            let value = rest.iter().try_fold(table.get(*first)?, |it, part| it.get(part))?;
            Some(format!("{}={value}", parts.join(".")))
        };
        self.corrections = keys.iter().filter_map(assignment).collect();
        if !keys.is_empty() {
            self.table = portable(table.to_string(), self.folder()).parse().unwrap_or(table);
        }
        Ok(self)
    }
}

/// The folder that moves as a whole: that of the sweep if `folder` is one of its runs, or else itself.
pub(super) fn root_of(folder: &Path) -> PathBuf {
    let folder = folder.canonicalize().unwrap_or(folder.into());
    let is_in_sweep = SweepRun::is_in(&folder)
        && folder
            .parent()
            .is_some_and(|it| it.ends_with("runs") || it.ends_with(SweepRun::OUTDATED));
    folder.ancestors().nth(2).filter(|_| is_in_sweep).unwrap_or(&folder).into()
}

/// The scenario `text` as it is stored in `folder`.
pub(super) fn portable(text: String, folder: &Path) -> String {
    let (Ok(table), Ok(folder)) = (text.parse::<Table>(), folder.canonicalize()) else {
        return text;
    };
    let (mut relative, root) = (table.clone(), root_of(&folder));
    for (_, text) in Scenario::paths_in(&mut relative) {
        let path = Path::new(text);
        let in_sweep = || Some(Path::new("../..").join(path.strip_prefix(&root).ok()?));
        // An empty path would mean none.
        let own = path.strip_prefix(&folder).ok();
        let own = own.map(|it| if it.as_os_str().is_empty() { Path::new(".") } else { it });
        if let Some(path) = own.map(PathBuf::from).or_else(in_sweep) {
            *text = path.to_string_lossy().into();
        }
    }
    if relative == table { text } else { relative.to_string() }
}

/// The tables in `scenario` of the policies that are code outside this program.
pub(super) fn tables_with_code(scenario: &Table) -> impl Iterator<Item = (&String, &Table)> {
    let policies = scenario.get("policies").and_then(Value::as_table).into_iter().flatten();
    let tables = policies.filter_map(|(name, table)| Some((name, table.as_table()?)));
    tables.filter(|(_, table)| CODE_KEYS.iter().any(|key| table.contains_key(*key)))
}
