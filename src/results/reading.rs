//! Reading results back, each file by its own version.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::Error;

/// The version of a results folder as a whole.
pub(super) const FORMAT: u32 = 1;

pub(crate) fn read_summary(folder: &Path) -> Result<Value, Error> {
    read_json(&folder.join("summary.json"), FORMAT)
}

/// Whether the run in `folder` has reached its end.
pub(crate) fn has_finished(folder: &Path) -> Result<bool, Error> {
    Ok(folder.join("summary.json").exists() && read_summary(folder)?["complete"] == true)
}

/// A JSON file whose `format` is no later than `newest`.
pub(crate) fn read_json(path: &Path, newest: u32) -> Result<Value, Error> {
    let text = fs::read(path).map_err(|error| Error::in_file(path, error))?;
    let value: Value =
        serde_json::from_slice(&text).map_err(|error| Error::in_file(path, error))?;
    match value["format"].as_u64() {
        Some(format) if format <= newest.into() => Ok(value),
        Some(_) => Err(Error::in_file(path, "a later release wrote this; upgrade Iapetus")),
        None => Err(Error::in_file(path, "this has no `format`, so it is not one of our results")),
    }
}
