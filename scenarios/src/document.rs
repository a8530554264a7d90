//! A user's file as text, and how messages point into it and quote from it.

use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;

use crate::error::ScenarioError;

/// Generous, because an STK report's title names every object on one line.
const MAX_LINE_MIB: usize = 1;

/// The longest name of a node or a class.
const MAX_NAME_BYTES: usize = 200;

pub(crate) struct Document {
    pub(crate) path: PathBuf,
    pub(crate) text: String,
}

impl Document {
    pub(crate) fn new(path: impl Into<PathBuf>, text: impl Into<String>) -> Self {
        Self { path: path.into(), text: text.into() }
    }

    pub(crate) fn read(
        path: &Path,
        limit_mib: u64,
        notices: &mut Vec<String>,
    ) -> Result<Self, ScenarioError> {
        let text = iapetus_formats::read(path, limit_mib)
            .map_err(|error| ScenarioError::in_file(path, error))?;
        notices.extend(text.notice);
        Ok(Self::new(path, without_code_fence(text.content)))
    }

    /// The lines with their numbers, unless one is too long for any format that goes by lines.
    pub(crate) fn lines(&self) -> Result<impl Iterator<Item = (usize, &str)>, ScenarioError> {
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
    pub(crate) fn parse_json<T: DeserializeOwned>(&self, format: &str) -> Result<T, ScenarioError> {
        serde_json::from_str(&self.text).map_err(|error| {
            let cause = error.to_string();
            let cause = cause.split(" at line ").next().unwrap_or("");
            self.at(error.line().max(1), format!("not {format}: {cause}"))
        })
    }

    /// An error about the whole file.
    pub(crate) fn error(&self, problem: impl ToString) -> ScenarioError {
        ScenarioError::in_file(&self.path, problem)
    }

    /// An error about one line.
    pub(crate) fn at(&self, line: usize, problem: impl ToString) -> ScenarioError {
        ScenarioError::at_line(&self.path, line, problem)
    }

    /// The error for a file with more than `limit` of `things`.
    pub(crate) fn too_many(&self, limit: usize, things: &str) -> ScenarioError {
        self.error(format!("has more than the limit of {limit} {things}"))
    }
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

/// The letters of a title, in lower case, so that `Lat (deg)` and `lat_deg` are the same.
pub(crate) fn letters_of(title: &str) -> String {
    title.chars().filter(|c| c.is_alphabetic()).flat_map(char::to_lowercase).collect()
}

/// A name on one line, with single spaces.
pub(crate) fn tidy_name(text: &str) -> Result<String, String> {
    match text.split_whitespace().collect::<Vec<_>>().join(" ") {
        name if name.is_empty() => Err("a name is missing".into()),
        name if name.len() > MAX_NAME_BYTES => {
            Err(format!("the name {} is over the limit of {MAX_NAME_BYTES} bytes", quote(&name)))
        }
        name => Ok(name),
    }
}

/// The beginning of `text`, in backquotes.
pub(crate) fn quote(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((cut, _)) => format!("`{}…`", &text[..cut]),
        None => format!("`{text}`"),
    }
}

/// The first few of `names`, and how many more there are.
pub(crate) fn first_few(names: &[&str]) -> String {
    const SHOWN: usize = 4;
    let shown = names[..names.len().min(SHOWN)].join("; ");
    match names.len().saturating_sub(SHOWN) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
