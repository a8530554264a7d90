//! Layers that change one entry of a list, as `shells.relay.planes = 8` does.
//!
//! Figment replaces a list whole. So such a layer is given the whole list as it stands by then, with
//! the change made in it.

use iapetus_formats::{first_few, nearest_name};
use toml::{Table, Value};

use super::dotted::{entries, find, insert};
use super::entry_names::{NAMED_LISTS, entries_of, label, name_of};
use super::layers::Layer;
use super::paths::names_a_file;
use crate::error::ScenarioError;

/// The keys that each give a class its model, so that one takes the place of another.
const MODEL_KEYS: [&str; 3] = ["backbone", "stages_file", "stages"];

/// `layers`, which lie over the scenario `base`, with whole lists in place of changes to entries.
pub(super) fn with_whole_lists(
    base: &Table,
    layers: &[Layer],
) -> Result<Vec<Layer>, ScenarioError> {
    let mut layers = layers.to_vec();
    for key in NAMED_LISTS {
        let mut list = entries_of(base, key).to_vec();
        for layer in &mut layers {
            match find(&layer.table, key).cloned() {
                Some(Value::Array(whole)) => list = whole,
                Some(Value::Table(by_name)) if !by_name.is_empty() => {
                    change_entries(key, &mut list, &by_name, layer)?;
                    insert(&mut layer.table, key, list.clone().into());
                }
                _ => {}
            }
        }
    }
    Ok(layers)
}

/// Makes the changes that `layer` gives `by_name` to the `list` at `key`, and notes them in the layer.
fn change_entries(
    key: &'static str,
    list: &mut [Value],
    by_name: &Table,
    layer: &mut Layer,
) -> Result<(), ScenarioError> {
    let mut changed = Vec::new();
    for (name, changes) in by_name {
        let index = position(list, name).ok_or_else(|| unknown(key, list, name, changes, layer))?;
        let (Value::Table(entry), Value::Table(changes)) = (&mut list[index], changes) else {
            let problem = format!("is a whole entry; name one of its keys, as in {key}.{name}.KEY");
            return Err(layer.error_about(&format!("{key}.{name}"), problem));
        };
        if MODEL_KEYS.iter().any(|model| changes.get(*model).is_some_and(|it| !is_empty(it))) {
            entry.retain(|own, _| !MODEL_KEYS.contains(&own));
        }
        // A shell's own orbits replace its Walker pattern, and so the time at which that ascends.
        if changes.get("elements").is_some_and(|it| !is_empty(it))
            && !changes.contains_key("ascending_node_h")
        {
            entry.remove("ascending_node_h");
        }
        overlay(entry, changes, &format!("{key}.{index}"));
        changed.extend(entries(changes).iter().map(|(own, _)| format!("{key}.{index}.{own}")));
    }
    layer.changed_entries.insert(key, changed);
    Ok(())
}

/// The place of the entry that `written` stands for: by its name, by its number, or by its name as an
/// environment variable has to spell it.
fn position(list: &[Value], written: &str) -> Option<usize> {
    let as_variable = |name: &str| name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "_");
    let by_variable = || {
        let is_spelt =
            |index: &usize| name_of(&list[*index]).map(as_variable).as_deref() == Some(written);
        let mut spelt = (0..list.len()).filter(is_spelt);
        spelt.next().filter(|_| spelt.next().is_none())
    };
    (list.iter().position(|entry| name_of(entry) == Some(written)))
        .or_else(|| written.parse().ok().filter(|&index| index < list.len()))
        .or_else(by_variable)
}

/// Merges `changes` into `table`, whose own key is `prefix`. An empty value takes its key away.
fn overlay(table: &mut Table, changes: &Table, prefix: &str) {
    for (name, change) in changes {
        let key = format!("{prefix}.{name}");
        // A key that is neither there nor known to be optional stays, so that a misspelling is reported.
        let may_go = table.contains_key(name) || names_a_file(&key) || name == "platform";
        match (table.get_mut(name), change) {
            (Some(Value::Table(inner)), Value::Table(changes)) => overlay(inner, changes, &key),
            _ if is_empty(change) && may_go => drop(table.remove(name)),
            _ => drop(table.insert(name.clone(), change.clone())),
        }
    }
}

fn is_empty(value: &Value) -> bool {
    value.as_str() == Some("")
}

/// The error for `changes` to an entry `name`, which the `list` at `key` does not have.
fn unknown(key: &str, list: &[Value], name: &str, changes: &Value, layer: &Layer) -> ScenarioError {
    let own = changes.as_table().map(entries).unwrap_or_default();
    let first = own.into_iter().find(|(_, value)| !value.is_table());
    let rest = first.map_or(String::new(), |(own, _)| format!(".{own}"));
    let labels: Vec<_> = (0..list.len()).map(|index| label(list, index)).collect();
    let near = nearest_name(name, labels.iter().map(String::as_str));
    let ending = match &labels[..] {
        [] => format!("; {key} has no entries, and a file lists each under [[{key}]]"),
        _ => format!("; in {key}.NAME.KEY, the name must be one of: {}", first_few(&labels)),
    };
    ScenarioError::UnknownKey {
        key: format!("{key}.{name}{rest}"),
        origin: layer.origin.clone().unwrap_or_default(),
        suggestion: near.map(|near| format!("{key}.{near}{rest}")),
        conversion: near.is_none().then_some(ending),
    }
}
