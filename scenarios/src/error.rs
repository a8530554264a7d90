//! What can be wrong with a user's input.

use std::path::{Path, PathBuf};

use iapetus_formats::{FileError, hint};
use thiserror::Error;

/// Why a scenario cannot be loaded or built. Every case is the input's fault, and says where.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum ScenarioError {
    /// The scenario is neither a preset nor a file.
    #[error("`{name}` is neither a scenario file nor a preset ({presets}){}", hint(.suggestion))]
    #[non_exhaustive]
    UnknownScenario {
        /// What was asked for.
        name: String,
        /// The presets, comma-separated.
        presets: String,
        /// The preset with the nearest name, if one is near.
        suggestion: Option<String>,
    },
    /// A key that no setting has.
    #[error("unknown key `{key}` (from {origin}){}", .conversion.clone().unwrap_or(hint(.suggestion)))]
    #[non_exhaustive]
    UnknownKey {
        /// The dotted key.
        key: String,
        /// The layer that gave it.
        origin: String,
        /// The nearest key that exists.
        suggestion: Option<String>,
        /// How the message ends if the value would mean something else under that key.
        conversion: Option<String>,
    },
    /// A value that its key cannot take.
    #[error("`{key} = {value}` (from {origin}): {problem}")]
    #[non_exhaustive]
    Value {
        /// The dotted key.
        key: String,
        /// The value, as TOML.
        value: String,
        /// The layer that gave it.
        origin: String,
        /// What is wrong, or what would be right.
        problem: String,
    },
    /// An override that is not `KEY=VALUE`.
    #[error("`{text}` (from {origin}) is not of the form KEY=VALUE, such as workload.rate=5")]
    #[non_exhaustive]
    Override {
        /// The override as given.
        text: String,
        /// The layer that gave it.
        origin: String,
    },
    /// A file that cannot be read, or whose content is wrong.
    #[error("{}{}: {problem}", .path.display(), .line.map_or(String::new(), |n| format!(", line {n}")))]
    #[non_exhaustive]
    File {
        /// The file.
        path: PathBuf,
        /// The line at fault, from 1, if one is.
        line: Option<usize>,
        /// What is wrong.
        problem: String,
    },
}

impl From<FileError> for ScenarioError {
    fn from(FileError { path, line, problem }: FileError) -> Self {
        Self::File { path, line, problem }
    }
}

impl ScenarioError {
    pub(crate) fn in_file(path: &Path, problem: impl ToString) -> Self {
        Self::File { path: path.into(), line: None, problem: problem.to_string() }
    }
}
