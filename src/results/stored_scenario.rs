//! Reading the scenario in a results folder.

use std::path::{Path, PathBuf};

use toml::Table;

use super::code::checksum;
use super::layout::{INPUTS, SCENARIO_FILE, portable, root_of};
use super::ownership::NOT_OWN;
use super::provenance::{FIRST_VERSION, Provenance};
use crate::{Error, Scenario};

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
    /// That of the results in its folder.
    pub(crate) provenance: Option<Provenance>,
    /// Overrides that point at the folder's own files, where the file on disk has stale absolute
    /// paths.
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
        let mut stored =
            Self { file: file.into(), table, provenance: None, corrections: Vec::new() };
        stored.provenance = Provenance::read(stored.folder())?;
        if stored.provenance.as_ref().is_none_or(|it| it.versions.contains(&FIRST_VERSION.into())) {
            stored.find_own_inputs();
        }
        Ok(stored)
    }

    pub(crate) fn folder(&self) -> &Path {
        self.file.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."))
    }

    /// Loads it with `overrides` on top. Nothing here asks whose code it names.
    pub(crate) fn load(&self, overrides: &[String]) -> Result<Scenario, Error> {
        Ok(Scenario::load_corrected(&self.file.to_string_lossy(), &self.corrections, overrides)?)
    }

    /// Its text for a copy in the sweep at `out`, if that must differ. A file that it takes from
    /// its own sweep, and that `out` lacks, is then named by its absolute path.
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
    fn find_own_inputs(&mut self) {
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
    }

    /// Why the code that it names is not this user's own, if it is not.
    pub(crate) fn objection(&self) -> Option<String> {
        match &self.provenance {
            Some(Provenance { ownership: Some(ownership), code, .. }) => {
                ownership.objection(&self.table, self.folder(), code)
            }
            Some(_) => Some(NOT_OWN.into()),
            None => {
                Some(format!("it does not say whose it is, as no folder of {FIRST_VERSION} does"))
            }
        }
    }
}
