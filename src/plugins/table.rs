//! The plugins of one kind, by name.

use std::sync::Arc;

use iapetus_formats::suggest;
use iapetus_scenarios::ScenarioError;
use serde::Serialize;

use super::setup::Setup;
use crate::{Error, Scenario};

pub(super) struct PluginTable<T> {
    /// What such a plugin is called in messages.
    kind: &'static str,
    entries: Vec<Arc<Entry<T>>>,
}

type Builder<T> = dyn Fn(&Setup<'_>) -> Result<T, Error> + Send + Sync;
type Resolver = dyn Fn(&Scenario) -> Result<toml::Table, Error> + Send + Sync;

struct Entry<T> {
    name: &'static str,
    about: &'static str,
    resolve: Box<Resolver>,
    build: Box<Builder<T>>,
}

// Deriving this would demand that `T` be `Clone`.
impl<T> Clone for PluginTable<T> {
    fn clone(&self) -> Self {
        Self { kind: self.kind, entries: self.entries.clone() }
    }
}

impl<T> PluginTable<T> {
    pub(super) fn new(kind: &'static str) -> Self {
        Self { kind, entries: Vec::new() }
    }

    /// Adds a plugin, in place of any of that name. `read` finds its settings in a scenario.
    pub(super) fn add<S: Serialize + 'static>(
        &mut self,
        name: &'static str,
        about: &'static str,
        read: fn(&Scenario, &str) -> Result<S, ScenarioError>,
        build: impl Fn(S, &Setup<'_>) -> Result<T, Error> + Send + Sync + 'static,
    ) {
        let resolve = Box::new(move |scenario: &Scenario| {
            toml::Table::try_from(read(scenario, name)?).map_err(|error| {
                Error::Input(format!("the settings of `{name}` are not a table: {error}"))
            })
        });
        let build = Box::new(move |setup: &Setup<'_>| build(read(setup.scenario, name)?, setup));
        self.entries.retain(|entry| entry.name != name);
        self.entries.push(Arc::new(Entry { name, about, resolve, build }));
    }

    pub(super) fn list(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        self.entries.iter().map(|entry| (entry.name, entry.about))
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.entries.iter().any(|entry| entry.name == name)
    }

    /// The settings of `name`, which `key` of `scenario` asks for, with the defaults filled in.
    pub(super) fn settings(
        &self,
        name: &str,
        key: &str,
        scenario: &Scenario,
    ) -> Result<toml::Table, Error> {
        let entry = self.entry(name).map_err(|problem| scenario.invalid(key, problem))?;
        (entry.resolve)(scenario)
    }

    pub(super) fn build(&self, name: &str, setup: &Setup<'_>) -> Result<T, Error> {
        let entry = self.entry(name).map_err(Error::Input)?;
        (entry.build)(setup)
    }

    fn entry(&self, name: &str) -> Result<&Arc<Entry<T>>, String> {
        self.entries.iter().find(|entry| entry.name == name).ok_or_else(|| {
            let known: Vec<_> = self.list().map(|(name, _)| name).collect();
            let others = match known.is_empty() {
                true => "it registers no plugin of that kind".into(),
                false => format!("it has {}", known.join(", ")),
            };
            let hint = suggest(name, known);
            format!("this program has no {} `{name}`; {others}{hint}", self.kind)
        })
    }
}
