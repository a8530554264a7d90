//! The upgrade from format 1, which stored each struct as a list of its fields without their names.
//!
//! The names come from `format1.txt` and not from today's types, so those are free to grow.

use std::sync::LazyLock;

use rmpv::Value;

use super::layout::{Definitions, Layout};

pub(super) static DEFINITIONS: LazyLock<Definitions> =
    LazyLock::new(|| Layout::parse_definitions(include_str!("format1.txt")));

/// Rewrites MessagePack that release 0.1.0 stored by position, so that each field has its name.
///
/// `layout` says what was stored. It is in the notation of `format1.txt`, and may use its definitions.
///
/// # Panics
///
/// If `layout` is not in that notation.
pub fn name_fields(bytes: &[u8], layout: &'static str) -> Result<Vec<u8>, String> {
    let mut value = read(bytes)?;
    add_names(&mut value, &Layout::parse(layout))?;
    Ok(write(&value))
}

/// Takes a snapshot's state to format 2. A policy's state inside it is left to that policy.
pub(super) fn upgrade(state: &[u8]) -> Result<Vec<u8>, String> {
    let mut state = read(state)?;
    if let Value::Array(parts) = &mut state
        && let [_timeline, Value::Array(roles)] = &mut parts[..]
    {
        roles.iter_mut().try_for_each(upgrade_role)?;
    }
    add_names(&mut state, &Layout::Named("snapshot"))?;
    Ok(write(&state))
}

/// A role is a pair of its key and its encoded state. The key says which role it is.
fn upgrade_role(role: &mut Value) -> Result<(), String> {
    if let Value::Array(pair) = role
        && let [Value::Map(key), Value::Binary(state)] = &mut pair[..]
        && let [(kind, _)] = &key[..]
    {
        let layout = match kind.as_str() {
            Some("Sensor") => "sensor",
            Some("Leader") => "leader",
            Some("Manager") => "manager",
            _ => return Err(format!("format 1 has no role {kind}")),
        };
        *state = name_fields(state, layout)?;
        return Ok(());
    }
    Err("a role is not laid out as in format 1".into())
}

fn add_names(value: &mut Value, layout: &Layout) -> Result<(), String> {
    match (layout, &mut *value) {
        (Layout::Named(name), _) => match DEFINITIONS.get(name) {
            Some(layout) => add_names(value, layout).map_err(|error| format!("{name}: {error}")),
            None => Ok(()),
        },
        (Layout::Struct(fields), Value::Array(items)) if items.len() == fields.len() => {
            let mut named = Vec::with_capacity(fields.len());
            for ((name, layout), mut item) in fields.iter().zip(std::mem::take(items)) {
                add_names(&mut item, layout)?;
                named.push((Value::from(*name), item));
            }
            *value = Value::Map(named);
            Ok(())
        }
        // A variant that holds nothing is only its name. Any other is a map from its name to what it holds.
        (Layout::Enum(_), Value::String(_)) => Ok(()),
        (Layout::Enum(variants), Value::Map(entries)) if entries.len() == 1 => {
            let (variant, contents) = &mut entries[0];
            match variants.iter().find(|(name, _)| variant.as_str() == Some(name)) {
                Some((_, Some(layout))) => add_names(contents, layout),
                _ => Err(format!("format 1 has no variant {variant}")),
            }
        }
        (Layout::Tuple(layouts), Value::Array(items)) if items.len() == layouts.len() => {
            items.iter_mut().zip(layouts).try_for_each(|(item, layout)| add_names(item, layout))
        }
        (Layout::List(layout), Value::Array(items)) => {
            items.iter_mut().try_for_each(|item| add_names(item, layout))
        }
        (Layout::Map(keys, values), Value::Map(entries)) => {
            entries.iter_mut().try_for_each(|(key, value)| {
                add_names(key, keys).and_then(|()| add_names(value, values))
            })
        }
        (Layout::Optional(_), Value::Nil) => Ok(()),
        (Layout::Optional(layout), _) => add_names(value, layout),
        _ => Err("this is not laid out as in format 1".into()),
    }
}

pub(super) fn read(mut bytes: &[u8]) -> Result<Value, String> {
    rmpv::decode::read_value(&mut bytes).map_err(|error| error.to_string())
}

pub(super) fn write(value: &Value) -> Vec<u8> {
    let mut bytes = Vec::new();
    rmpv::encode::write_value(&mut bytes, value).expect("writing to memory cannot fail");
    bytes
}
