//! Today's types against every struct and variant of format 1, including those that a real checkpoint
//! would hardly ever catch.

use rmpv::Value;
use serde::de::DeserializeOwned;

use super::format1::{DEFINITIONS, read, write};
use super::layout::Layout;
use super::*;
use crate::encoding::encode_named;

/// Values as format 1 stored them. Between them they have every variant, and no option or list is empty.
fn samples(layout: &Layout) -> Vec<Value> {
    let single = |value: Value| vec![value];
    match layout {
        Layout::Named("int") => single(1.into()),
        Layout::Named("float") => single(0.5.into()),
        Layout::Named("bool") => single(true.into()),
        Layout::Named("text") => single("text".into()),
        Layout::Named("bytes") => single(Value::Binary(vec![1])),
        Layout::Named(name) => samples(&DEFINITIONS[name]),
        Layout::Struct(fields) => {
            rows(fields.iter().map(|(_, layout)| layout)).map(Value::Array).collect()
        }
        Layout::Tuple(layouts) => rows(layouts).map(Value::Array).collect(),
        Layout::List(layout) => rows([&**layout]).map(Value::Array).collect(),
        Layout::Map(keys, values) => rows([&**keys, &**values])
            .map(|pair| Value::Map(vec![(pair[0].clone(), pair[1].clone())]))
            .collect(),
        Layout::Optional(layout) => samples(layout),
        Layout::Enum(variants) => {
            let of_variant = |(name, layout): &(&str, Option<Layout>)| match layout {
                None => single((*name).into()),
                Some(layout) => samples(layout)
                    .into_iter()
                    .map(|contents| Value::Map(vec![((*name).into(), contents)]))
                    .collect(),
            };
            variants.iter().flat_map(of_variant).collect()
        }
    }
}

/// Rows with a sample of each of `layouts`, as many as it takes to use every sample.
fn rows<'a>(layouts: impl IntoIterator<Item = &'a Layout>) -> impl Iterator<Item = Vec<Value>> {
    let columns: Vec<_> = layouts.into_iter().map(samples).collect();
    let count = columns.iter().map(Vec::len).max().unwrap_or(1);
    (0..count)
        .map(move |row| columns.iter().map(|cells| cells[row % cells.len()].clone()).collect())
}

/// Whether everything in `old` is in `new`, which may have more fields.
fn keeps(new: &Value, old: &Value) -> bool {
    match (new, old) {
        (Value::Map(new), Value::Map(old)) => old.iter().all(|(old_key, old_value)| {
            new.iter().any(|(key, value)| keeps(key, old_key) && keeps(value, old_value))
        }),
        (Value::Array(new), Value::Array(old)) => {
            new.len() >= old.len() && new.iter().zip(old).all(|(new, old)| keeps(new, old))
        }
        _ if old.is_number() => new.as_f64() == old.as_f64(),
        _ => new == old,
    }
}

/// Fails unless `T` reads all that format 1 could store as `definition`, and loses none of it.
pub(crate) fn assert_reads_format_1<T: Serialize + DeserializeOwned>(definition: &'static str) {
    let advice = "runtime/src/snapshot/mod.rs says how to change what is saved";
    for sample in samples(&Layout::Named(definition)) {
        let mut named = name_fields(&write(&sample), definition).unwrap();
        if definition == "snapshot" {
            // That this step loses nothing shows when a released checkpoint's model equals its scenario's.
            named = super::format2::upgrade(&named).unwrap();
        }
        let state: T = decode(&named).unwrap_or_else(|error| {
            panic!("the `{definition}` of older checkpoints cannot be read: {error}; {advice}")
        });
        let (old, new) = (read(&named).unwrap(), read(&encode_named(&state)).unwrap());
        assert!(keeps(&new, &old), "a part of `{definition}` is lost; {advice}\n{old}\n{new}");
    }
}

#[test]
fn the_view_and_every_message_of_format_1_are_read_whole() {
    assert_reads_format_1::<State>("snapshot");
}

#[test]
fn the_statistics_of_format_1_are_read_whole() {
    assert_reads_format_1::<crate::Statistics>("statistics");
}

#[test]
fn a_newer_or_misshapen_snapshot_is_refused() {
    let refusal = |format, state: Value| {
        Snapshot { format, state: write(&state).into() }.open().err().unwrap().to_string()
    };
    assert!(refusal(FORMAT + 1, Value::Nil).contains("this release reads 1 to"));
    assert!(refusal(1, Value::Array(vec![Value::Nil])).contains("not laid out as in format 1"));
}
