//! What cost tables and quality records both begin with: their format, and the model that was measured.

use std::path::Path;

use iapetus_core::ModelShape;
use serde::{Deserialize, Serialize};

use crate::checkpoint::Checkpoint;
use crate::error::{InFile, InferenceError, Result};

/// The model that a measurement was made on.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ModelIdentity {
    /// See [`Checkpoint::name`].
    pub name: String,
    /// See [`Checkpoint::fingerprint`].
    pub fingerprint: String,
    /// See [`Checkpoint::shape`].
    pub shape: ModelShape,
}

impl ModelIdentity {
    /// Identifies a checkpoint, which means reading all of it.
    pub fn of(checkpoint: &Checkpoint) -> Result<Self> {
        let (name, shape) = (checkpoint.name().to_owned(), checkpoint.shape());
        Ok(Self { name, fingerprint: checkpoint.fingerprint()?, shape })
    }
}

/// Checks the `format` key of a JSON object before the rest, which another version may lay out in
/// another way.
pub(crate) fn check_format(
    json: &str,
    expected: &[&str],
    command: &str,
    path: &Path,
) -> Result<()> {
    #[derive(Deserialize)]
    struct Versioned {
        format: Option<serde_json::Value>,
    }

    let wanted = format!("`iapetus {command}` writes `{}`", expected.join("` or `"));
    // Only the first value, so that a file of JSON lines is told apart by its format too.
    let first = serde_json::Deserializer::from_str(json).into_iter::<Versioned>().next();
    let first = first.transpose().map_err(|cause| format!("{cause}; {wanted}")).in_file(path)?;
    match first.and_then(|object| object.format) {
        Some(found) if expected.iter().any(|format| found == *format) => Ok(()),
        Some(found) => Err(InferenceError::file(path, format!("its format is {found}; {wanted}"))),
        None => Err(InferenceError::file(path, format!("it names no format; {wanted}"))),
    }
}
