//! Whether the files and the code of a stored run are still what they were.

use std::path::{Path, PathBuf};

use super::checkpoint::Checkpoint;
use super::code::Code;
use super::identity::{A_FILE, Identity, fingerprint, has_same_files};
use super::provenance::Provenance;
use super::reading::read_summary;
use crate::{Error, Scenario};

/// A file or a piece of code of the run in `folder` that is no longer what it was, if `scenario` is
/// to repeat that run. It starts no policy, so that an edited one is noticed before it runs.
pub(crate) fn first_change(folder: &Path, scenario: &Scenario) -> Result<Option<String>, Error> {
    let saved = saved_files(folder)?;
    for (key, value) in scenario.settings() {
        let Some(then) = saved.get(&key).filter(|it| it.contains(A_FILE)) else { continue };
        if let Some(path) = value.as_str().map(PathBuf::from).filter(|path| !path.exists()) {
            return Ok(Some(format!("`{key}` names {}, which is missing", path.display())));
        }
        let now = fingerprint(&value)?;
        if !has_same_files(then, &now) {
            return Ok(Some(difference(&key, then, &now)));
        }
    }
    let then = Provenance::read(folder)?.map(|provenance| provenance.code).unwrap_or_default();
    Ok(then.first_edit(&Code::of_policy(scenario), &[]))
}

/// The same for a model's or a data set's folder, and for a network with its other files. What those hold
/// is known only once they are loaded, and is then among the run's `files`.
pub(crate) fn first_changed_folder(
    folder: &Path,
    files: &Identity,
) -> Result<Option<String>, Error> {
    let saved = saved_files(folder)?;
    let mut folders =
        files.iter().filter(|(key, _)| key.ends_with("_dir") || key.ends_with("onnx_file"));
    Ok(folders.find_map(|(key, now)| {
        saved.get(key).filter(|then| *then != now).map(|then| difference(key, then, now))
    }))
}

fn difference(key: &str, then: &str, now: &str) -> String {
    format!("`{key}` was {then} in this run, but is now {now}")
}

/// What the files that the run in `folder` read held then, as far as it has recorded that. A run
/// that was killed has no summary, but its provenance or its checkpoint knows.
pub(super) fn saved_files(folder: &Path) -> Result<Identity, Error> {
    let Some(mut summary) = read_summary(folder)? else {
        let saved = || Checkpoint::read(folder).map(|saved| saved.identity).unwrap_or_default();
        return Ok(Provenance::read(folder)?.map_or_else(saved, |provenance| provenance.files));
    };
    let files = serde_json::from_value::<Option<Identity>>(summary["files"].take());
    let unusable =
        |error| Error::in_file(&folder.join("summary.json"), format!("`files`: {error}"));
    Ok(files.map_err(unusable)?.unwrap_or_default())
}
