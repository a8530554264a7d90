//! What is wrong with a user's file, and where.

use std::path::PathBuf;

/// A file that cannot be read, or whose content is wrong.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}{}: {problem}", .path.display(), .line.map_or(String::new(), |n| format!(", line {n}")))]
pub struct FileError {
    /// The file.
    pub path: PathBuf,
    /// The line at fault, from 1, if one is.
    pub line: Option<usize>,
    /// What is wrong.
    pub problem: String,
}
