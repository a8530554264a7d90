//! How figment merges layers of settings, and what a user is told when it cannot.

use figment::Figment;
use figment::error::{Actual, Kind};
use figment::providers::Serialized;
use iapetus_formats::{
    conversion_hint, first_with_unit, nearest_key, nearest_name, number_to_write, unit_of,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
use toml::{Table, Value};

use super::dotted::{entries, find};
use super::entry_names::naming_entries;
use super::layers::Layer;
use super::provenance::Provenance;
use super::{Scenario, ThermalSettings};
use crate::error::ScenarioError;

/// Merges `layers` over `base`, weakest first. Errors put `prefix` before its keys.
pub(super) fn merge<T: Serialize + DeserializeOwned>(
    base: &T,
    prefix: &str,
    layers: &[Layer],
    provenance: &mut Provenance,
) -> Result<T, ScenarioError> {
    let mut figment = Figment::from(Serialized::defaults(base));
    for layer in layers {
        figment = figment.merge(Serialized::defaults(&layer.table));
        layer.record_in(provenance);
    }
    // The strongest layer that has `key`.
    let written = |key: &str| {
        let mut tables = layers.iter().rev().map(|layer| &layer.table);
        tables.find(|table| find(table, key).is_some()).cloned().unwrap_or_default()
    };
    let unknown = |key: &str, siblings: &[&str]| {
        // A misspelt table is reported by a whole key in it, which makes for a better suggestion.
        let table = written(key);
        let inside = |(name, value): &(String, &Value)| {
            !value.is_table() && name.strip_prefix(key).is_some_and(|rest| rest.starts_with('.'))
        };
        let whole = entries(&table).into_iter().find(inside).map_or(key.into(), |(name, _)| name);
        let known = known_keys(base, prefix, key, siblings);
        let near_table = || {
            let (parent, name) = key.split_at(key.rfind('.').map_or(0, |dot| dot + 1));
            let near = nearest_name(name, siblings.iter().copied()).filter(|_| whole != key)?;
            Some(format!("{parent}{near}"))
        };
        let near = nearest_key(&whole, known.iter().map(String::as_str)).map(String::from);
        let conversion = near
            .as_ref()
            .zip(find(&table, &whole))
            .and_then(|(near, value)| conversion_hint(&whole, value, &format!("{prefix}{near}")));
        let error = ScenarioError::UnknownKey {
            conversion,
            suggestion: near.or_else(near_table).map(|near| format!("{prefix}{near}")),
            origin: provenance.origin(&format!("{prefix}{whole}")),
            key: format!("{prefix}{whole}"),
        };
        naming_entries(error, &table)
    };
    let merged: T = figment.extract().map_err(|error| {
        let key = error.path.join(".");
        match &error.kind {
            Kind::UnknownField(_, siblings) => unknown(&key, siblings),
            kind => {
                let problem = about_units(kind, &key).unwrap_or_else(|| explain(kind));
                provenance.error_about(&written(&key), prefix, &key, problem)
            }
        }
    })?;

    // A policy's settings type may ignore unknown keys silently. Writing the result out again shows
    // them: a key that did not survive was unknown.
    let kept = Table::try_from(&merged).unwrap_or_default();
    for layer in layers.iter().filter(|layer| layer.origin.is_none()) {
        let dropped = |(key, _): &(String, &Value)| find(&kept, key).is_none();
        if let Some((key, _)) = entries(&layer.table).into_iter().find(dropped) {
            return Err(unknown(&key, &[]));
        }
    }
    Ok(merged)
}

/// The keys that the unknown `key` might have meant: those of `base`, and the `siblings` beside it.
fn known_keys(base: &impl Serialize, prefix: &str, key: &str, siblings: &[&str]) -> Vec<String> {
    let base = Table::try_from(base).unwrap_or_default();
    let parent = &key[..key.rfind('.').map_or(0, |dot| dot + 1)];
    let optional = optional_keys().into_iter().filter(|_| prefix.is_empty());
    (entries(&base).into_iter().map(|(key, _)| key))
        .chain(siblings.iter().map(|sibling| format!("{parent}{sibling}")))
        .chain(optional)
        .filter(|key| !find(&base, key).is_some_and(Value::is_table))
        .collect()
}

/// Keys that the defaults leave out, and that a suggestion may still name.
fn optional_keys() -> Vec<String> {
    // TOML leaves out a key that is not set, but JSON writes it as null.
    let mut keys = null_keys(&serde_json::to_value(Scenario::default()).unwrap_or_default());
    keys.retain(|key| key != "ground.budget"); // It is a table.
    keys.extend(ThermalSettings::default().keys().map(|(key, _)| format!("thermal.{key}")));
    keys.extend(["objective.profile", "storage.capacity_bytes"].map(String::from));
    keys.sort();
    keys
}

fn null_keys(object: &serde_json::Value) -> Vec<String> {
    let mut keys = Vec::new();
    for (key, value) in object.as_object().into_iter().flatten() {
        keys.extend(value.is_null().then(|| key.clone()));
        keys.extend(null_keys(value).iter().map(|rest| format!("{key}.{rest}")));
    }
    keys
}

/// What to write in place of a text that holds a number with a unit.
fn about_units(kind: &Kind, key: &str) -> Option<String> {
    let Kind::InvalidType(Actual::Str(text), _) = kind else { return None };
    let rule = explain(kind);
    let is_whole = rule.starts_with("must be a whole number");
    if is_whole || rule == "must be a number" {
        let number = number_to_write(key, text).filter(|it| !is_whole || it.parse::<u64>().is_ok());
        let advice = number.map(|number| format!("; write {number}")).unwrap_or_default();
        let unit = unit_of(key).map(|unit| format!(", in {unit}")).unwrap_or_default();
        let whole = if is_whole { "whole " } else { "" };
        return Some(format!("must be a {whole}number{unit}{advice}"));
    }
    // A unit inside a list or a table has kept all of it from being read as TOML.
    if let Some((name, number)) = first_with_unit(text) {
        return Some(format!("a number has no unit; write {name} = {number}"));
    }
    let items = text.strip_prefix('[')?.strip_suffix(']')?.split(',');
    let numbers: Vec<_> = items.map(|item| number_to_write(key, item)).collect::<Option<_>>()?;
    Some(format!("a number has no unit; write [{}]", numbers.join(", ")))
}

/// Serde's complaint in a user's words.
fn explain(kind: &Kind) -> String {
    match kind {
        Kind::InvalidType(actual, expected) | Kind::InvalidValue(actual, expected) => {
            let has_point = matches!(actual, Actual::Float(number) if number.abs() < 1e9);
            let expected = match expected.as_str() {
                "f32" | "f64" => "a number",
                "u8" | "u16" | "u32" | "u64" | "usize" if has_point => {
                    "a whole number, with no decimal point"
                }
                "u8" | "u16" | "u32" | "u64" | "usize" => {
                    "a whole number that is neither negative nor huge"
                }
                "i32" => "a whole number",
                "a nonzero usize" => "a whole number from 1",
                "a boolean" => "true or false",
                "a sequence" => {
                    "a list in square brackets, with any names in quotes: 'KEY=[\"A\"]' in a shell"
                }
                "path string" => "a path",
                other if other == "a map" || other.starts_with("struct ") => "a table of settings",
                other if other.starts_with("enum ") => "a name",
                other => other,
            };
            format!("must be {expected}")
        }
        Kind::UnknownVariant(_, names) => format!("must be one of: {}", names.join(", ")),
        Kind::MissingField(name) => format!("needs `{name}`"),
        other => other.to_string(),
    }
}
