//! The lists whose entries have names, and keys that go by those, such as `shells.relay.planes`.
//!
//! Checks number the entries, since a name may itself be what is wrong. Messages then get the names.

use std::collections::BTreeMap;

use iapetus_formats::tidy_name;
use toml::{Table, Value};

use super::dotted::{entries, find};
use crate::error::ScenarioError;

pub(super) const NAMED_LISTS: [&str; 2] = ["shells", "workload.classes"];

/// The entries of the list `key` of `table`.
pub(super) fn entries_of<'a>(table: &'a Table, key: &str) -> &'a [Value] {
    find(table, key).and_then(Value::as_array).map_or(&[], Vec::as_slice)
}

pub(super) fn name_of(entry: &Value) -> Option<&str> {
    entry.get("name")?.as_str()
}

/// What a key calls entry number `index` of `list`: its name, unless a key could not hold that.
pub(super) fn label(list: &[Value], index: usize) -> String {
    let is_usable = |name: &&str| {
        tidy_name(name).is_ok_and(|tidy| tidy == *name)
            && !name.contains(['.', '='])
            && name.parse::<usize>().is_err()
            && list.iter().filter(|other| name_of(other) == Some(name)).count() == 1
    };
    list.get(index).and_then(name_of).filter(is_usable).map_or(index.to_string(), String::from)
}

/// `text`, with the entries' names in place of their numbers. The lists are those of `scenario`.
pub(super) fn with_names(text: &str, scenario: &Table) -> String {
    NAMED_LISTS.iter().fold(text.into(), |text, key| {
        let (start, list) = (format!("{key}."), entries_of(scenario, key));
        let named = |(place, piece): (usize, &str)| {
            let (number, rest) = piece.split_once('.').unwrap_or_default();
            match number.parse() {
                Ok(index) if place > 0 => format!("{}.{rest}", label(list, index)),
                _ => piece.to_owned(),
            }
        };
        text.split(&start).enumerate().map(named).collect::<Vec<_>>().join(&start)
    })
}

/// The same for every key in `error`.
pub(super) fn naming_entries(mut error: ScenarioError, scenario: &Table) -> ScenarioError {
    let texts = match &mut error {
        ScenarioError::Value { key, problem, .. } => vec![key, problem],
        ScenarioError::UnknownKey { key, suggestion, conversion, .. } => {
            [key].into_iter().chain(suggestion).chain(conversion).collect()
        }
        _ => Vec::new(),
    };
    texts.into_iter().for_each(|text| *text = with_names(text, scenario));
    error
}

/// Replaces each of the named lists among `settings` by the keys of its entries.
pub(super) fn spread_entries(settings: &mut BTreeMap<String, Value>) {
    for key in NAMED_LISTS {
        let Some(Value::Array(list)) = settings.remove(key) else { continue };
        for (index, entry) in list.iter().enumerate() {
            let label = label(&list, index);
            let own = entry.as_table().map(entries).unwrap_or_default().into_iter();
            let leaves = own.filter(|(_, value)| !value.is_table());
            settings.extend(leaves.map(|(own, it)| (format!("{key}.{label}.{own}"), it.clone())));
        }
    }
}
