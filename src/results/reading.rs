//! Reading results back, each file by its own version.

use std::collections::BTreeSet;
use std::path::Path;
use std::{fs, io};

use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::Error;

/// The version of a results folder as a whole.
pub(super) const FORMAT: u32 = 1;

pub(crate) fn read_summary(folder: &Path) -> Result<Option<Value>, Error> {
    read_json(&folder.join("summary.json"), FORMAT)
}

/// Whether the run in `folder` has reached its end.
pub(crate) fn has_finished(folder: &Path) -> Result<bool, Error> {
    Ok(read_summary(folder)?.is_some_and(|summary| summary["complete"] == true))
}

/// A JSON file whose `format` is no later than `newest`, unless there is no such file.
pub(super) fn read_json<T: DeserializeOwned>(path: &Path, newest: u32) -> Result<Option<T>, Error> {
    let text = match fs::read(path) {
        // Another shard may remove it at any moment, to do the run again.
        Err(error) if error.kind() == io::ErrorKind::NotFound || !path.exists() => return Ok(None),
        text => text.map_err(|error| Error::in_file(path, error))?,
    };
    let value: Value =
        serde_json::from_slice(&text).map_err(|error| Error::in_file(path, error))?;
    match value["format"].as_u64() {
        Some(format) if format <= newest.into() => {
            T::deserialize(value).map(Some).map_err(|error| Error::in_file(path, error))
        }
        Some(_) => Err(Error::in_file(path, "a later release wrote this; upgrade Iapetus")),
        None => Err(Error::in_file(path, "this has no `format`, so it is not one of our results")),
    }
}

/// The names of the classes in any of these `summaries`, in alphabetical order.
pub(crate) fn classes_in<'a>(summaries: impl Iterator<Item = &'a Value>) -> BTreeSet<&'a str> {
    let classes = summaries.filter_map(|summary| summary["classes"].as_object());
    classes.flat_map(|classes| classes.keys().map(String::as_str)).collect()
}

/// The JSON pointer to a figure of a `class` in a summary, given the pointer `within` that class.
pub(crate) fn class_pointer(class: &str, within: &str) -> String {
    format!("/classes/{}{within}", class.replace('~', "~0").replace('/', "~1"))
}
