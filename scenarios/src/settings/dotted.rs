//! Nested TOML tables by dotted key, such as `workload.rate`.

use toml::{Table, Value};

/// The value at a dotted key, in which a number indexes a list.
pub(super) fn find<'a>(table: &'a Table, key: &str) -> Option<&'a Value> {
    let mut parts = key.split('.');
    let first = table.get(parts.next()?)?;
    parts.try_fold(first, |value, part| match value {
        Value::Array(items) => items.get(part.parse::<usize>().ok()?),
        _ => value.get(part),
    })
}

/// Sets a dotted key, and makes the tables that it lies in.
pub(super) fn insert(table: &mut Table, key: &str, value: Value) {
    match key.split_once('.') {
        None => drop(table.insert(key.into(), value)),
        Some((first, rest)) => {
            if let Value::Table(inner) = table.entry(first).or_insert_with(|| Table::new().into()) {
                insert(inner, rest, value);
            }
        }
    }
}

/// Takes a dotted key away.
pub(super) fn remove(table: &mut Table, key: &str) {
    match key.split_once('.') {
        None => drop(table.remove(key)),
        Some((first, rest)) => {
            if let Some(Value::Table(inner)) = table.get_mut(first) {
                remove(inner, rest);
            }
        }
    }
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

/// Every value in `table` that is not itself a table or a list, by dotted key, to be
/// changed in place.
pub(super) fn leaves_mut(table: &mut Table) -> Vec<(String, &mut Value)> {
    let mut leaves = Vec::new();
    for (key, value) in table {
        match value {
            Value::Table(inner) => {
                let inner = leaves_mut(inner).into_iter();
                leaves.extend(inner.map(|(rest, leaf)| (format!("{key}.{rest}"), leaf)));
            }
            Value::Array(items) => {
                for (index, item) in items.iter_mut().enumerate() {
                    let inner = item.as_table_mut().map(leaves_mut).unwrap_or_default().into_iter();
                    leaves
                        .extend(inner.map(|(rest, leaf)| (format!("{key}.{index}.{rest}"), leaf)));
                }
            }
            leaf => leaves.push((key.clone(), leaf)),
        }
    }
    leaves
}
