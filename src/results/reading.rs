//! Reading results back, each file by its own version.

use std::fs;
use std::path::Path;

use serde_json::Value;

use super::checkpoint::Checkpoint;
use super::identity::Identity;
use super::provenance::Provenance;
use super::{sketch, summary};
use crate::Error;

pub(crate) fn read_summary(folder: &Path) -> Result<Value, Error> {
    read_json(&folder.join("summary.json"), summary::FORMAT)
}

/// Whether the run in `folder` has reached its end.
pub(crate) fn has_finished(folder: &Path) -> Result<bool, Error> {
    Ok(folder.join("summary.json").exists() && read_summary(folder)?["complete"] == true)
}

/// What the files that the run in `folder` read held then, as far as it has recorded that. A run
/// that was killed has no summary, but its provenance or its checkpoint knows.
pub(crate) fn saved_files(folder: &Path) -> Result<Identity, Error> {
    let path = folder.join("summary.json");
    if !path.exists() {
        let saved = || Checkpoint::read(folder).map(|saved| saved.identity).unwrap_or_default();
        return Ok(Provenance::read(folder)?.map_or_else(saved, |provenance| provenance.files));
    }
    let files = serde_json::from_value::<Option<Identity>>(read_summary(folder)?["files"].take());
    Ok(files
        .map_err(|error| Error::in_file(&path, format!("`files`: {error}")))?
        .unwrap_or_default())
}

pub(crate) fn read_sketch(folder: &Path) -> Result<Option<Value>, Error> {
    let path = folder.join("scene.json");
    path.exists().then(|| read_json(&path, sketch::FORMAT)).transpose()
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
