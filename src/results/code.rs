//! Which version of a user's code has made a run: the policy's file, its modules, the files that its
//! command names, and a program that has plugins in Rust.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use ring::digest::{Context, SHA256};
use serde::{Deserialize, Serialize};

use super::command::command_files;
use crate::Scenario;

/// All of it is empty for a run that has only built-in code.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Code {
    /// The checksum of the program, if the run uses one of its plugins.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) program: Option<String>,
    /// The checksum of the policy's `file`.
    #[serde(skip_serializing_if = "Option::is_none")]
    file: Option<String>,
    /// The folder of that file, if it is Python source. If the project has moved, its modules are
    /// looked for at the same place beside the file.
    #[serde(skip_serializing_if = "Option::is_none")]
    source_folder: Option<PathBuf>,
    /// The checksum of each file that the policy's `command` names, by the word that names it.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) command: BTreeMap<String, String>,
    /// The user's modules that it has imported, each by its path from the import path.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) modules: BTreeMap<String, Module>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) python: Option<Python>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Module {
    path: PathBuf,
    checksum: String,
    /// Whether only a library has imported it. Such a module may have been generated and removed
    /// again, so it may be missing.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    is_indirect: bool,
}

/// The interpreter that has run a policy.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Python {
    pub(crate) executable: String,
    pub(crate) version: String,
}

impl Code {
    /// What can be told of the policy of `scenario` without starting it.
    pub(crate) fn of_policy(scenario: &Scenario) -> Self {
        let Some(table) = scenario.policies.get(&scenario.policy) else { return Self::default() };
        let file = table.get("file").and_then(toml::Value::as_str).map(Path::new);
        let source = file.filter(|file| file.extension().is_some_and(|it| it != "pickle"));
        let named = command_files(table).into_iter();
        Self {
            file: file.and_then(|file| object_name(file).or_else(|| checksum(file))),
            source_folder: source.and_then(Path::parent).map(Into::into),
            command: named.filter_map(|it| Some((it.word, checksum(&it.path)?))).collect(),
            ..Self::default()
        }
    }

    /// Adds the checksum of this program, if the run uses one of its plugins.
    pub(crate) fn with_program(self, has_plugin: bool) -> Self {
        Self { program: has_plugin.then(|| program_checksum().into()), ..self }
    }

    /// Whether this had a plugin, and this program is not the one that had it.
    pub(crate) fn is_of_another_program(&self) -> bool {
        self.program.as_ref().is_some_and(|then| then != program_checksum())
    }

    /// The first piece of this code that has been edited since it ran. `today` describes the same
    /// policy now, and none of its code is run. A module is also looked for along `module_path` and
    /// `PYTHONPATH`.
    pub(crate) fn first_edit(&self, today: &Self, module_path: &[PathBuf]) -> Option<String> {
        if self.file.is_some() && today.file.is_some() && self.file != today.file {
            return Some("the policy's file or object has changed".into());
        }
        for (word, then) in &self.command {
            match today.command.get(word) {
                Some(now) if now == then => {}
                Some(_) => return Some(format!("{word}, of the policy's command, has changed")),
                None => return Some(format!("{word}, of the policy's command, is missing")),
            }
        }
        self.modules.iter().find_map(|(name, module)| {
            let path = self.locate(name, module, today, module_path);
            match checksum(&path) {
                Some(now) if now == module.checksum => None,
                Some(_) => Some(format!("the module {} has changed", path.display())),
                None if module.is_indirect => None,
                None => Some(format!("the module {} is missing", path.display())),
            }
        })
    }

    /// A piece of code that this and `other` have both run, but in different versions.
    pub(crate) fn first_conflict(&self, other: &Self) -> Option<String> {
        let differ = |a: &Option<String>, b: &Option<String>| a.is_some() && b.is_some() && a != b;
        if differ(&self.program, &other.program) {
            return Some("the program that has its plugin".into());
        }
        if differ(&self.file, &other.file) {
            return Some("the policy's file or object".into());
        }
        let mut words = self.command.iter();
        let word = words.find(|(word, own)| other.command.get(*word).is_some_and(|it| it != *own));
        let module = self.modules.iter().find(|(name, own)| {
            other.modules.get(*name).is_some_and(|it| it.checksum != own.checksum)
        });
        word.map(|(word, _)| word.clone()).or(module.map(|(name, _)| format!("the module {name}")))
    }

    /// Adds what `other`, which does not conflict with this, has run besides.
    pub(crate) fn absorb(&mut self, other: &Self) {
        for (name, module) in &other.modules {
            if !self.modules.contains_key(name) {
                let path = other.locate(name, module, self, &[]);
                self.modules.insert(name.clone(), Module { path, ..module.clone() });
            }
        }
        for (word, checksum) in &other.command {
            self.command.entry(word.clone()).or_insert_with(|| checksum.clone());
        }
        self.program = self.program.take().or(other.program.clone());
        self.file = self.file.take().or(other.file.clone());
    }

    pub(super) fn module_files(&self) -> impl Iterator<Item = PathBuf> {
        self.modules.values().map(|module| module.path.clone())
    }

    /// Where a module is `today`. A project may have been moved or copied since.
    fn locate(&self, name: &str, module: &Module, today: &Self, search: &[PathBuf]) -> PathBuf {
        let folders = self.source_folder.as_ref().zip(today.source_folder.as_ref());
        let moved = folders.and_then(|(then, now)| {
            let mut pairs = then.ancestors().zip(now.ancestors());
            pairs.find_map(|(then, now)| Some(now.join(module.path.strip_prefix(then).ok()?)))
        });
        let was_beside = self.source_folder.as_ref().is_some_and(|it| it.join(name) == module.path);
        let variable = std::env::var_os("PYTHONPATH").unwrap_or_default();
        let named = std::env::split_paths(&variable).filter(|root| !root.as_os_str().is_empty());
        let along_path = search.iter().cloned().chain(named).map(|root| root.join(name));
        match moved {
            Some(moved) if was_beside => moved,
            _ => along_path.chain(moved).find(|it| it.is_file()).unwrap_or(module.path.clone()),
        }
    }
}

/// The name of a pickle that the Python package has made, which stands for the object's values and
/// code. Two pickles of one object need not have the same bytes.
fn object_name(file: &Path) -> Option<String> {
    let is_one = file.extension()? == "pickle" && file.with_extension("json").is_file();
    is_one.then_some(file.file_name()?.to_string_lossy().into())
}

/// The SHA-256 of the file at `path`, if there is one that can be read.
pub(super) fn checksum(path: &Path) -> Option<String> {
    let mut digest = Context::new(&SHA256);
    read_in_pieces(path, |piece| digest.update(piece)).ok()?;
    Some(hexadecimal(digest.finish().as_ref()))
}

pub(super) fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A program is large and every run of a sweep reads it, so this is a quicker checksum.
fn program_checksum() -> &'static str {
    static CHECKSUM: OnceLock<String> = OnceLock::new();
    CHECKSUM.get_or_init(|| {
        let mut hasher = crc32fast::Hasher::new();
        let program = std::env::current_exe();
        let read = program.and_then(|path| read_in_pieces(&path, |piece| hasher.update(piece)));
        read.map_or("unreadable".into(), |()| format!("{:08x}", hasher.finalize()))
    })
}

fn read_in_pieces(path: &Path, mut take: impl FnMut(&[u8])) -> io::Result<()> {
    // A pipe or a device may never end.
    if !fs::metadata(path)?.is_file() {
        return Err(io::ErrorKind::InvalidInput.into());
    }
    let mut file = BufReader::with_capacity(1 << 18, File::open(path)?);
    while let piece @ [_, ..] = file.fill_buf()? {
        let length = piece.len();
        take(piece);
        file.consume(length);
    }
    Ok(())
}
