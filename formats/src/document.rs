//! A user's file as text, and the errors that point into it.

use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;

/// Generous, because an STK report's title names every object on one line.
const MAX_LINE_MIB: usize = 1;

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

/// A file's text, with the name by which errors call it.
pub struct Document {
    pub(crate) path: PathBuf,
    /// With `\n` line ends.
    pub text: String,
}

impl Document {
    /// Text that is at hand already.
    pub fn new(path: impl Into<PathBuf>, text: impl Into<String>) -> Self {
        Self { path: path.into(), text: text.into() }
    }

    /// Reads a file of at most `limit_mib`. A guess at its encoding is added to `notices`.
    pub fn read(path: &Path, limit_mib: u64, notices: &mut Vec<String>) -> Result<Self, FileError> {
        let text =
            crate::text::read(path, limit_mib).map_err(|error| Self::new(path, "").error(error))?;
        notices.extend(text.notice);
        Ok(Self::new(path, without_code_fence(text.content)))
    }

    /// The lines with their numbers, unless one is too long for any format that goes by lines.
    pub(crate) fn lines(&self) -> Result<impl Iterator<Item = (usize, &str)>, FileError> {
        let lines = (1..).zip(self.text.lines());
        match lines.clone().find(|(_, text)| text.len() > MAX_LINE_MIB << 20) {
            Some((line, _)) => {
                Err(self.at(line, format!("is longer than the limit of {MAX_LINE_MIB} MiB")))
            }
            None => Ok(lines),
        }
    }

    /// Whether it starts as a JSON object does, or a list of them. A name in brackets does not.
    pub(crate) fn is_json(&self) -> bool {
        let mut signs = self.text.chars().filter(|c| !c.is_whitespace());
        matches!(
            (signs.next(), signs.next()),
            (Some('{'), Some('"' | '}') | None) | (Some('['), Some('{' | ']') | None)
        )
    }

    /// Its content as JSON. An error calls what was expected `format`.
    pub(crate) fn parse_json<T: DeserializeOwned>(&self, format: &str) -> Result<T, FileError> {
        serde_json::from_str(&self.text).map_err(|error| {
            self.at(error.line().max(1), format!("not {format}: {}", json_cause(&error)))
        })
    }

    /// An error about the whole file.
    pub fn error(&self, problem: impl ToString) -> FileError {
        FileError { path: self.path.clone(), line: None, problem: problem.to_string() }
    }

    /// An error about one line.
    pub fn at(&self, line: usize, problem: impl ToString) -> FileError {
        FileError { line: Some(line), ..self.error(problem) }
    }

    /// The error for a file with more than `limit` of `things`.
    pub(crate) fn too_many(&self, limit: usize, things: &str) -> FileError {
        self.error(format!("has more than the limit of {limit} {things}"))
    }
}

/// The message of `error` without the line and column that serde_json appends to it.
pub(crate) fn json_cause(error: &serde_json::Error) -> String {
    error.to_string().replace(&format!(" at line {} column {}", error.line(), error.column()), "")
}

/// A string without its quotes, or any other value as JSON.
pub(crate) fn json_text(value: &serde_json::Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), String::from)
}

/// `text` without the lines of backquotes that Markdown puts around it. Line numbers stay the same.
fn without_code_fence(text: String) -> String {
    let inside = text.strip_prefix("```").and_then(|rest| rest.trim_end().strip_suffix("```"));
    match inside.and_then(|inside| inside.split_once('\n')) {
        Some((_language, lines)) => format!("\n{lines}"),
        None => text,
    }
}

/// Turns byte offsets in a text into line numbers, as long as they never go back.
pub(crate) struct LineCounter<'a> {
    text: &'a [u8],
    offset: usize,
    line: usize,
}

impl<'a> LineCounter<'a> {
    pub(crate) fn new(document: &'a Document) -> Self {
        Self { text: document.text.as_bytes(), offset: 0, line: 1 }
    }

    pub(crate) fn at(&mut self, offset: usize) -> usize {
        let passed = self.text.get(self.offset..offset).unwrap_or_default();
        self.line += passed.iter().filter(|&&byte| byte == b'\n').count();
        self.offset += passed.len();
        self.line
    }
}
