//! The two ways in which a command can fail.

use std::fmt::Display;
use std::path::Path;
use std::process::ExitCode;

use iapetus_backends::InferenceError;
use iapetus_runtime::{PluginKind, RunError};
use iapetus_scenarios::{Scenario, ScenarioError};

use crate::registry::named;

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
        Self::Input(format!("{}: {cause}", path.display()))
    }

    /// The file at `path` could not be written.
    pub(crate) fn writing(path: &Path, cause: impl Display) -> Self {
        Self::Failed(format!("cannot write {}: {cause}", path.display()))
    }

    /// A run of `scenario` has stopped. A panic is laid at the door of the plugin in that actor.
    pub(crate) fn in_run(scenario: &Scenario, error: RunError) -> Self {
        let RunError::Panicked { actor, at, message, .. } = &error else { return error.into() };
        let model = &scenario.model;
        let plugin = match (named(&model.backend), named(&model.method)) {
            _ if error.panicked_in() == Some(PluginKind::Policy) => {
                format!("policy `{}`", scenario.policy)
            }
            _ if error.panicked_in().is_none() => return error.into(),
            (Some(backend), _) => format!("backend `{backend}`"),
            (None, Some(method)) => format!("compression method `{method}`"),
            (None, None) => return error.into(),
        };
        Self::Failed(format!("{plugin} failed at {at} s, in {actor}: {message}"))
    }

    pub(crate) fn exit_code(&self) -> ExitCode {
        ExitCode::from(match self {
            Self::Input(_) => 2,
            Self::Failed(_) => 1,
        })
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

impl From<RunError> for Error {
    fn from(error: RunError) -> Self {
        Self::Failed(error.to_string())
    }
}
