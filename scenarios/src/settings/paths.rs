//! The settings that are paths, and how they become absolute.

use std::path::Path;

use toml::{Table, Value};

use super::Scenario;
use super::dotted::leaves_mut;
use crate::error::ScenarioError;

/// The key of a policy's table that names the interpreter for its `file`.
const INTERPRETER_KEY: &str = "python";

/// Whether the setting `key` is a path. Any key called `file`, `…_file` or `…_dir` is, so that a
/// policy's own settings can have paths too.
pub(super) fn names_a_file(key: &str) -> bool {
    ["constellation.elements", "ground.stations"].contains(&key)
        || (key.starts_with("shells.") && key.ends_with(".elements"))
        || key.ends_with(".file")
        || key.ends_with("_file")
        || key.ends_with("_dir")
}

/// Whether this is a policy's interpreter by its path, and not by a name to look up.
fn is_interpreter_path(key: &str, value: &str) -> bool {
    key.starts_with("policies.")
        && key.rsplit('.').next() == Some(INTERPRETER_KEY)
        && value.contains(std::path::is_separator)
}

/// The strings in `table` that may be paths, by dotted key.
fn strings_mut(table: &mut Table) -> impl Iterator<Item = (String, &mut String)> {
    leaves_mut(table).into_iter().filter_map(|(key, value)| {
        // A plugin's lists have always reached it as they were written.
        let is_in_list = key.split('.').any(|part| part.parse::<usize>().is_ok());
        let is_plugins = ["policies.", "plugins."].iter().any(|table| key.starts_with(table));
        let Value::String(text) = value else { return None };
        (!(is_in_list && is_plugins)).then_some((key, text))
    })
}

/// Makes every path in `table` absolute. A relative one starts at `folder`. A model's name on
/// Hugging Face stays as it is, unless there is a folder of that name.
pub(super) fn make_absolute(table: &mut Table, folder: &Path) -> Result<(), ScenarioError> {
    for (key, path) in strings_mut(table) {
        let joined = folder.join(&path);
        let is_checkpoint = key == "measured.model_dir"
            || (key.starts_with("workload.") && key.ends_with(".model_dir"));
        if is_checkpoint && iapetus_formats::hub_name(path).is_some() && !joined.exists() {
            continue;
        }
        let absolute = if names_a_file(&key) && !path.is_empty() {
            // A missing file has no canonical path. It is reported later, with its key.
            joined.canonicalize().or_else(|_| std::path::absolute(&joined))
        } else if is_interpreter_path(&key, path) {
            // Links are not followed: Python finds its virtual environment by the link that
            // started it.
            std::path::absolute(&joined)
        } else {
            continue;
        };
        let absolute = absolute.map_err(|error| ScenarioError::in_file(&joined, error))?;
        let Some(text) = absolute.to_str() else {
            return Err(ScenarioError::in_file(&absolute, "the path is not Unicode"));
        };
        *path = text.to_owned();
    }
    Ok(())
}

impl Scenario {
    /// The paths of files and folders in `table`, which is a scenario as TOML, by dotted key.
    #[doc(hidden)]
    pub fn paths_in(table: &mut Table) -> impl Iterator<Item = (String, &mut String)> {
        strings_mut(table).filter(|(key, path)| names_a_file(key) && !path.is_empty())
    }

    /// Removes the interpreter from each policy that runs from a file.
    ///
    /// Each machine keeps its Python in a place of its own, so that setting must not count when
    /// two scenarios are compared.
    #[doc(hidden)]
    pub fn remove_policy_interpreters(&mut self) {
        for policy in self.policies.values_mut().filter(|policy| policy.contains_key("file")) {
            policy.remove(INTERPRETER_KEY);
        }
    }
}
