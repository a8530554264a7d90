//! All that a run reads, which its results never replace and which they record.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use serde::Deserialize;
use toml::Value;

use super::code::{Code, Module, Python};
use super::command::command_files;
use super::identity::Identity;
use crate::{Error, Scenario};

pub(crate) struct Inputs {
    pub(super) scenario: Scenario,
    /// The files that were opened while its world and its policy were built.
    pub(crate) opened: Vec<PathBuf>,
    /// What each file that a setting names holds.
    pub(crate) files: Identity,
    pub(crate) code: CodeLog,
    /// The scenario that its folder has already, if the user answers for the code in that.
    pub(crate) vouched_for: Option<toml::Table>,
}

impl Inputs {
    /// As far as `scenario` itself names them.
    pub(crate) fn of(scenario: &Scenario) -> Self {
        let (opened, files, code, vouched_for) = Default::default();
        Self { scenario: scenario.clone(), opened, files, code, vouched_for }
    }

    /// Refuses to go on if one of the `outputs` is an input, under whatever name.
    pub(crate) fn protect(&self, outputs: impl IntoIterator<Item = PathBuf>) -> Result<(), Error> {
        const PROBLEM: &str = "the results would replace this file; choose another --out";
        let replaced: Vec<_> = outputs.into_iter().flat_map(|it| it.canonicalize()).collect();
        if replaced.is_empty() {
            return Ok(());
        }
        let is_replaced =
            |input: &Path| input.canonicalize().is_ok_and(|it| replaced.contains(&it));
        for (key, value) in self.scenario.settings() {
            // Loading makes our own paths absolute, but cannot know which of a plugin's words are paths.
            let is_plugins = key.starts_with("policies.") || key.starts_with("plugins.");
            let mut paths = strings_in(&value).into_iter().map(Path::new);
            if let Some(path) = paths.find(|it| (is_plugins || it.is_absolute()) && is_replaced(it))
            {
                return Err(match value.is_str() {
                    true => self.scenario.invalid(&key, PROBLEM).into(),
                    false => Error::in_file(path, format!("`{key}` names it, and {PROBLEM}")),
                });
            }
        }
        let commands = self.scenario.policies.values().flat_map(command_files).map(|it| it.path);
        let mut others = (self.scenario.file().map(PathBuf::from).into_iter())
            .chain(self.opened.iter().cloned())
            .chain(commands)
            .chain(self.code.files_read());
        others.find(|it| is_replaced(it)).map_or(Ok(()), |it| Err(Error::in_file(&it, PROBLEM)))
    }
}

fn strings_in(value: &Value) -> Vec<&str> {
    match value {
        Value::String(text) => vec![text],
        Value::Array(items) => items.iter().flat_map(strings_in).collect(),
        Value::Table(table) => table.values().flat_map(strings_in).collect(),
        _ => Vec::new(),
    }
}

/// What a policy in another language says of its own code, with any message that ends a call.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(crate) struct Loaded {
    python: Option<Python>,
    modules: BTreeMap<String, Module>,
    /// Other files that it has read.
    opened: Vec<PathBuf>,
}

/// The [`Code`] of a run that is under way. It grows, since a policy may import a module at any time.
#[derive(Clone, Default)]
pub(crate) struct CodeLog(Arc<Mutex<Log>>);

#[derive(Default)]
struct Log {
    code: Code,
    opened: Vec<PathBuf>,
    /// The words of the command that may name the policy's output, and when those files were modified.
    maybe_outputs: Vec<(String, Option<SystemTime>)>,
}

impl CodeLog {
    /// For a run of `scenario`, whose policy has yet to start.
    pub(crate) fn new(code: Code, scenario: &Scenario) -> Self {
        let named = scenario.policies.get(&scenario.policy).into_iter().flat_map(command_files);
        let unsure = named.filter(|file| !file.is_code);
        let maybe_outputs = unsure.map(|file| (file.word, modified(&file.path))).collect();
        Self(Arc::new(Mutex::new(Log { code, opened: Vec::new(), maybe_outputs })))
    }

    pub(crate) fn add(&self, loaded: Loaded) {
        let Log { code, opened, .. } = &mut *self.lock();
        code.python = code.python.take().or(loaded.python);
        for (name, module) in loaded.modules {
            code.modules.entry(name).or_insert(module);
        }
        opened.extend(loaded.opened);
    }

    /// Adds the code of the `earlier` part of the run.
    pub(super) fn absorb(&self, earlier: &Code) {
        self.lock().code.absorb(earlier);
    }

    pub(super) fn so_far(&self) -> Code {
        let log = self.lock();
        let mut code = log.code.clone();
        for (word, then) in &log.maybe_outputs {
            if modified(Path::new(word)) != *then {
                code.command.remove(word);
            }
        }
        code
    }

    fn files_read(&self) -> Vec<PathBuf> {
        let log = self.lock();
        log.code.module_files().chain(log.opened.iter().cloned()).collect()
    }

    fn lock(&self) -> MutexGuard<'_, Log> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) fn modified(path: &Path) -> Option<SystemTime> {
    path.metadata().and_then(|file| file.modified()).ok()
}
