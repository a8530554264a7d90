//! Whether the code that a results folder names is what this user's own run put there.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use super::code::{Code, checksum};
use super::command::command_files;
use super::layout::{root_of, tables_with_code};
use super::seal::{is_sealed, seal};
use crate::Scenario;

pub(super) const NOT_OWN: &str = "no run of yours wrote it as it is";

/// A seal by which a user vouches that a folder's code is their own.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Ownership {
    /// The checksum of each file of code that travels with the folder, by its name there.
    files: BTreeMap<String, String>,
    seal: String,
}

impl Ownership {
    /// For the `scenario` that is stored in `folder`, if that names any code.
    pub(super) fn declare(scenario: &Table, folder: &Path, code: &Code) -> Option<Self> {
        if tables_with_code(scenario).next().is_none() && python_file(scenario).is_none() {
            return None;
        }
        let files = travelling_files(scenario, folder, code);
        let seal = seal(&statement(scenario, code, &files))?;
        Some(Self { files, seal })
    }

    /// Why the code of `scenario` in `folder` is not this user's own, if it is not.
    pub(super) fn objection(&self, scenario: &Table, folder: &Path, code: &Code) -> Option<String> {
        if !is_sealed(&statement(scenario, code, &self.files), self.seal.as_bytes()) {
            return Some(NOT_OWN.into());
        }
        let mut files = travelling_files(scenario, folder, code).into_iter();
        let (name, _) = files.find(|(name, now)| self.files.get(name) != Some(now))?;
        Some(format!("{name} is not as your run left it"))
    }
}

/// The policy, if that is given as a file and not by a table.
fn python_file(scenario: &Table) -> Option<&str> {
    scenario.get("policy")?.as_str().filter(|it| it.to_ascii_lowercase().ends_with(".py"))
}

/// What is sealed: all that decides which code starts. Numbers are left out so that the user may
/// edit them; any text could name a file, so it is included.
fn statement(scenario: &Table, code: &Code, files: &BTreeMap<String, String>) -> Vec<u8> {
    let mut tables: BTreeMap<_, BTreeMap<_, _>> = BTreeMap::new();
    for (name, table) in tables_with_code(scenario) {
        let is_text = |value: &Value| !(value.is_integer() || value.is_float() || value.is_bool());
        tables.insert(name, table.iter().filter(|(_, value)| is_text(value)).collect());
    }
    let interpreter = code.python.as_ref().map(|python| &python.executable);
    let words: Vec<_> = code.command.keys().collect();
    let statement = ("results", tables, python_file(scenario), interpreter, words, files);
    serde_json::to_vec(&statement).expect("plain data always encodes")
}

/// The checksums of the code that its policies would load, and that anyone who had the folder could
/// have changed. Source files outside the folder are left out, since users edit their own. Pickles
/// count wherever they are, since nobody edits one.
fn travelling_files(scenario: &Table, folder: &Path, code: &Code) -> BTreeMap<String, String> {
    let root = root_of(folder);
    let is_inside = |path: &Path| {
        let parent = path.parent().filter(|it| !it.as_os_str().is_empty());
        parent.unwrap_or(Path::new(".")).canonicalize().is_ok_and(|it| it.starts_with(&root))
    };
    // Each file by its name in the scenario, and by its path from here.
    let mut named: Vec<(PathBuf, PathBuf)> = Vec::new();
    named.extend(python_file(scenario).map(|file| (file.into(), file.into())));
    for (_, table) in tables_with_code(scenario) {
        let mut alone = Table::from_iter([("policy".to_owned(), table.clone().into())]);
        let paths = Scenario::paths_in(&mut alone);
        named.extend(paths.map(|(_, path)| (PathBuf::from(&*path), folder.join(&*path))));
        let words = command_files(table).into_iter();
        let read = words.filter(|file| file.is_code || code.command.contains_key(&file.word));
        named.extend(read.map(|file| (file.word.into(), file.path)));
    }
    let mut files = Vec::new();
    for (name, path) in named {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        if extension == "pickle" {
            // This says where the pickle's modules are.
            files.push((name.with_extension("json"), path.with_extension("json")));
        } else if !is_inside(&path) && (name.is_absolute() || name == path) {
            continue;
        } else if extension == "py" {
            let beside = importable(&path.with_file_name("."), Path::new(""));
            files
                .extend(beside.iter().map(|it| (name.with_file_name(it), path.with_file_name(it))));
        }
        files.push((name, path));
    }
    let checked =
        |(name, path): (PathBuf, PathBuf)| Some((name.display().to_string(), checksum(&path)?));
    files.into_iter().filter_map(checked).collect()
}

/// The files under `inner` that Python could import with `folder` on its path, by their paths from there.
fn importable(folder: &Path, inner: &Path) -> Vec<PathBuf> {
    /// Links could lead in a circle.
    const MAX_DEPTH: usize = 8;

    let mut found = Vec::new();
    for entry in fs::read_dir(folder.join(inner)).into_iter().flatten().flatten() {
        let (name, path) = (inner.join(entry.file_name()), entry.path());
        // Any folder with such a name can be a package, unless it is a whole environment.
        let is_word =
            entry.file_name().to_string_lossy().chars().all(|it| it.is_alphanumeric() || it == '_');
        if path.is_dir() && is_word && !path.join("pyvenv.cfg").exists() {
            if name.components().count() < MAX_DEPTH {
                found.extend(importable(folder, &name));
            }
        } else if path.extension().is_some_and(|it| it == "py" || it == "pyc" || it == "so") {
            found.push(name);
        }
    }
    found
}
