//! Where each setting came from, so that an error can point there.

use std::collections::BTreeMap;
use std::path::PathBuf;

use toml::{Table, Value};

use crate::ScenarioError;

/// The most characters of a value that an error repeats.
const MAX_SHOWN: usize = 200;

/// The origins of a scenario's settings, and what reading them had to say.
#[derive(Clone, Debug, Default)]
pub(super) struct Provenance {
    /// By dotted key, tables included: the last layer that touched it, and that layer's rank.
    origins: BTreeMap<String, (usize, String)>,
    layers: usize,
    pub(super) file: Option<PathBuf>,
    pub(super) notices: Vec<String>,
}

/// The same settings are the same scenario, wherever they were written.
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
            self.origins.insert(key, (self.layers, origin.into()));
        }
    }

    /// The layer that set `key`, or the list that `key` lies in.
    pub(super) fn origin(&self, key: &str) -> String {
        let is_index = |part: &&str| part.parse::<usize>().is_ok();
        let list = key.split('.').take_while(|part| !is_index(part)).collect::<Vec<_>>().join(".");
        let found = self.origins.get(key).or_else(|| self.origins.get(&list));
        found.map_or("the defaults".into(), |(_, origin)| origin.clone())
    }

    /// Of `keys` that conflict, the one that the strongest layer set.
    pub(super) fn latest<'a>(&self, keys: &[&'a str]) -> &'a str {
        let rank = |key: &&str| self.origins.get(*key).map(|(rank, _)| *rank);
        keys.iter().copied().rev().max_by_key(rank).unwrap_or_default()
    }

    /// An error about `key` of `table`, which the scenario holds under `prefix`.
    pub(super) fn blame(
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

/// The value at a dotted key, in which a number indexes a list.
pub(super) fn find<'a>(table: &'a Table, key: &str) -> Option<&'a Value> {
    let mut parts = key.split('.');
    let first = table.get(parts.next()?)?;
    parts.try_fold(first, |value, part| match value {
        Value::Array(items) => items.get(part.parse::<usize>().ok()?),
        _ => value.get(part),
    })
}

/// Everything in `table` by dotted key, each inner table before its contents.
pub(super) fn entries(table: &Table) -> Vec<(String, &Value)> {
    let mut all = Vec::new();
    for (key, value) in table {
        all.push((key.clone(), value));
        let inner = value.as_table().map(entries).unwrap_or_default();
        all.extend(inner.into_iter().map(|(rest, value)| (format!("{key}.{rest}"), value)));
    }
    all
}
