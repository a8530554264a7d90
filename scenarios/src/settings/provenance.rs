//! Where each setting came from, so that an error can point there.

use std::collections::BTreeMap;
use std::path::PathBuf;

use toml::{Table, Value};

use super::dotted::{entries, find};
use crate::error::ScenarioError;

/// The most characters of a value that an error repeats.
const MAX_SHOWN: usize = 200;

/// The origins of a scenario's settings, and the notices from reading its file.
#[derive(Clone, Debug, Default)]
pub(super) struct Provenance {
    /// By dotted key, tables included: the last layer that set it.
    origins: BTreeMap<String, Origin>,
    /// How many layers have been recorded.
    layers: usize,
    pub(super) file: Option<PathBuf>,
    pub(super) notices: Vec<String>,
}

/// A layer that set a key.
#[derive(Clone, Debug)]
struct Origin {
    /// A layer overrides those of lower rank.
    rank: usize,
    /// What errors call it.
    name: String,
}

/// Provenance never makes two scenarios differ: the same settings are the same scenario, wherever
/// they were written.
impl PartialEq for Provenance {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Provenance {
    /// Notes that the next layer, `origin`, set everything in `table`.
    pub(super) fn record(&mut self, origin: &str, table: &Table) {
        self.layers += 1;
        for (key, _) in entries(table) {
            self.origins.insert(key, Origin { rank: self.layers, name: origin.into() });
        }
    }

    /// The layer that set `key`, or the list that `key` lies in.
    pub(super) fn origin(&self, key: &str) -> String {
        let is_index = |part: &&str| part.parse::<usize>().is_ok();
        let list = key.split('.').take_while(|part| !is_index(part)).collect::<Vec<_>>().join(".");
        let found = self.origins.get(key).or_else(|| self.origins.get(&list));
        found.map_or("the defaults".into(), |origin| origin.name.clone())
    }

    /// Of `keys` that conflict, the one that the strongest layer set.
    pub(super) fn latest<'a>(&self, keys: &[&'a str]) -> &'a str {
        let rank = |key: &&str| self.origins.get(*key).map(|origin| origin.rank);
        keys.iter().copied().rev().max_by_key(rank).unwrap_or_default()
    }

    /// An error about `key` of `table`, which the scenario holds under `prefix`.
    pub(super) fn error_about(
        &self,
        table: &Table,
        prefix: &str,
        key: &str,
        problem: impl ToString,
    ) -> ScenarioError {
        let mut value = find(table, key).map_or("(not set)".into(), show);
        if let Some((cut, _)) = value.char_indices().nth(MAX_SHOWN) {
            value.replace_range(cut.., "…");
        }
        let key = format!("{prefix}{key}");
        ScenarioError::Value { origin: self.origin(&key), key, value, problem: problem.to_string() }
    }
}

fn show(value: &Value) -> String {
    match value {
        // TOML would spell 1e300 out in full, and add ".0" to what the user wrote as -5.
        Value::Float(number) if number.abs() >= 1e9 => format!("{number:e}"),
        Value::Float(number) if *number != 0.0 && number.abs() < 1e-6 => format!("{number:e}"),
        Value::Float(number) => number.to_string(),
        other => other.to_string(),
    }
}
