//! What can be wrong with a user's input.

use std::path::{Path, PathBuf};

use thiserror::Error;

/// Edit distance is quadratic, and no real name is this long.
const LONGEST_NAME: usize = 100;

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
    #[error("unknown key `{key}` (from {origin}){}", hint(.suggestion))]
    #[non_exhaustive]
    UnknownKey {
        /// The dotted key.
        key: String,
        /// The layer that gave it.
        origin: String,
        /// The nearest key that exists.
        suggestion: Option<String>,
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

impl ScenarioError {
    pub(crate) fn in_file(path: &Path, problem: impl ToString) -> Self {
        Self::File { path: path.into(), line: None, problem: problem.to_string() }
    }

    pub(crate) fn at_line(path: &Path, line: usize, problem: impl ToString) -> Self {
        Self::File { path: path.into(), line: Some(line), problem: problem.to_string() }
    }
}

fn hint(suggestion: &Option<String>) -> String {
    suggestion.as_ref().map_or(String::new(), |nearest| format!("; did you mean `{nearest}`?"))
}

/// The end of a message that offers the name in `known` that `typed` most resembles, if one does.
#[doc(hidden)]
pub fn suggest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let typed = unpadded(typed);
    let likeness = |name| (strsim::normalized_damerau_levenshtein(&typed, &unpadded(name)), name);
    let best = known.into_iter().map(likeness).reduce(|a, b| if b.0 > a.0 { b } else { a });
    hint(&best.filter(|best| best.0 >= 0.5).map(|best| best.1.into()))
}

/// In lower case, and with no zeros before its numbers: `P05S00` is `p5s0`.
fn unpadded(name: &str) -> String {
    let mut plain = String::new();
    for c in name.to_lowercase().chars().take(LONGEST_NAME) {
        let is_digit = |c: char| c.is_ascii_digit();
        if is_digit(c) && plain.strip_suffix('0').is_some_and(|rest| !rest.ends_with(is_digit)) {
            plain.pop();
        }
        plain.push(c);
    }
    plain
}

/// The key in `known` that `typed` most resembles.
///
/// The last part of a dotted key counts on its own too, so that a key in the wrong table is found.
pub(crate) fn nearest<'a>(
    typed: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let typed: String = typed.to_lowercase().chars().take(LONGEST_NAME).collect();
    let leaf = |key: &str| key.rsplit('.').next().unwrap_or(key).to_owned();
    let likeness = |candidate: &str| {
        let candidate = candidate.to_lowercase();
        strsim::normalized_damerau_levenshtein(&typed, &candidate)
            + strsim::jaro_winkler(&leaf(&typed), &leaf(&candidate))
            // In a file, a key of the top level that stands too low belongs to the last table.
            + f64::from(candidate == leaf(&typed))
    };
    (known.into_iter().map(|candidate| (likeness(candidate), candidate)))
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, candidate)| candidate)
}
