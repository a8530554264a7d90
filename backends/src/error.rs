//! What can go wrong in loading, running or measuring a real model.

use std::fmt::Display;
use std::path::{Path, PathBuf};

/// A failure of real inference.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum InferenceError {
    /// A file or folder that the user supplied cannot be used.
    #[error("{}: {problem}", path.display())]
    File {
        /// The file or folder at fault.
        path: PathBuf,
        /// The place in it and the cause.
        problem: String,
    },
    /// A data set's folder is named for none of the model's classes.
    #[error(
        "{}: the model has no class `{name}`; each folder here must be named for one of its labels \
         ({labels}) or for that label's index",
        folder.display()
    )]
    UnknownClass {
        /// The folder at fault.
        folder: PathBuf,
        /// Its name.
        name: String,
        /// The first few of the model's labels.
        labels: String,
    },
    /// The model or the engine cannot do what was asked.
    #[error("{0}")]
    Request(String),
    /// The device failed on a sound request, for instance by running out of memory.
    #[error("{0}")]
    Device(String),
}

impl InferenceError {
    /// Whether the input is at fault, as opposed to the machine.
    pub fn is_bad_input(&self) -> bool {
        !matches!(self, Self::Device(_))
    }

    pub(crate) fn file(path: &Path, problem: impl Display) -> Self {
        Self::File { path: path.to_owned(), problem: problem.to_string() }
    }
}

pub(crate) type Result<T, E = InferenceError> = std::result::Result<T, E>;

/// Fails because the model or the engine cannot do what was asked.
pub(crate) fn refuse<T>(problem: impl Into<String>) -> Result<T> {
    Err(InferenceError::Request(problem.into()))
}

/// Blames a foreign error on the file that was being handled.
pub(crate) trait InFile<T> {
    fn in_file(self, path: &Path) -> Result<T>;
}

impl<T, E: Display> InFile<T> for Result<T, E> {
    fn in_file(self, path: &Path) -> Result<T> {
        self.map_err(|cause| InferenceError::file(path, cause))
    }
}
