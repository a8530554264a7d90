//! The two ways in which a command can fail.

use std::fmt::Display;
use std::path::Path;

use iapetus_backends::InferenceError;
use iapetus_core::FeedError;
use iapetus_formats::FileError;
use iapetus_runtime::RunError;
use iapetus_scenarios::ScenarioError;
#[cfg(feature = "zenoh")]
use iapetus_transport::TransportError;

/// Why a command did not finish. The text names the file, the place and the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Something that the user gave is wrong. The command exits with 2.
    #[error("{0}")]
    Input(String),
    /// The input was fine, but the work failed. The command exits with 1.
    #[error("{0}")]
    Failed(String),
}

impl Error {
    /// The file at `path` cannot be used.
    pub(crate) fn in_file(path: &Path, cause: impl Display) -> Self {
        Self::Input(format!("{}: {cause}", shown(path)))
    }

    /// The file at `path` could not be written.
    pub(crate) fn writing(path: &Path, cause: impl Display) -> Self {
        Self::Failed(format!("cannot write {}: {cause}", shown(path)))
    }
}

fn shown(path: &Path) -> String {
    iapetus_formats::printable_name(&path.to_string_lossy())
}

impl From<FileError> for Error {
    fn from(error: FileError) -> Self {
        Self::Input(error.to_string())
    }
}

impl From<ScenarioError> for Error {
    fn from(error: ScenarioError) -> Self {
        Self::Input(error.to_string())
    }
}

impl From<InferenceError> for Error {
    fn from(error: InferenceError) -> Self {
        if error.is_bad_input() {
            Self::Input(error.to_string())
        } else {
            Self::Failed(error.to_string())
        }
    }
}

impl From<FeedError> for Error {
    fn from(error: FeedError) -> Self {
        Self::Failed(error.to_string())
    }
}

impl From<RunError> for Error {
    fn from(error: RunError) -> Self {
        Self::Failed(error.to_string())
    }
}

#[cfg(feature = "zenoh")]
impl From<TransportError> for Error {
    fn from(error: TransportError) -> Self {
        match error {
            TransportError::Unreachable(_) => Self::Failed(error.to_string()),
            _ => Self::Input(error.to_string()),
        }
    }
}
