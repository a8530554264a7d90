//! Where a results folder keeps what. Its scenario names the folder's own files by relative paths, so
//! that the folder can be moved.

use std::path::{Path, PathBuf};

use toml::{Table, Value};

use crate::Scenario;

pub(crate) const SCENARIO_FILE: &str = "scenario.toml";
/// Where the Python package keeps the policies and tables that it was given as objects.
pub(crate) const INPUTS: &str = "inputs";
/// The keys of a policy's table that say which code to start.
pub(crate) const CODE_KEYS: [&str; 3] = ["file", "command", "python"];
/// The file that marks a folder as one run of a sweep.
pub(crate) const LABEL_FILE: &str = "label.json";
/// Where a sweep keeps the runs of earlier code. No table has them.
pub(crate) const OUTDATED: &str = "outdated";

/// The folder that moves as a whole: that of the sweep if `folder` is one of its runs, or else itself.
pub(super) fn root_of(folder: &Path) -> PathBuf {
    let folder = folder.canonicalize().unwrap_or(folder.into());
    let is_in_sweep = folder.join(LABEL_FILE).exists()
        && folder.parent().is_some_and(|it| it.ends_with("runs") || it.ends_with(OUTDATED));
    folder.ancestors().nth(2).filter(|_| is_in_sweep).unwrap_or(&folder).into()
}

/// The scenario `text` as it is stored in `folder`.
pub(super) fn portable(text: String, folder: &Path) -> String {
    let (Ok(table), Ok(folder)) = (text.parse::<Table>(), folder.canonicalize()) else {
        return text;
    };
    let (mut relative, root) = (table.clone(), root_of(&folder));
    for (_, text) in Scenario::paths_in(&mut relative) {
        let path = Path::new(text);
        let in_sweep = || Some(Path::new("../..").join(path.strip_prefix(&root).ok()?));
        // An empty path would mean none.
        let own = path.strip_prefix(&folder).ok();
        let own = own.map(|it| if it.as_os_str().is_empty() { Path::new(".") } else { it });
        if let Some(path) = own.map(PathBuf::from).or_else(in_sweep) {
            *text = path.to_string_lossy().into();
        }
    }
    if relative == table { text } else { relative.to_string() }
}

/// The tables in `scenario` of the policies that are code outside this program.
pub(super) fn tables_with_code(scenario: &Table) -> impl Iterator<Item = (&String, &Table)> {
    let policies = scenario.get("policies").and_then(Value::as_table).into_iter().flatten();
    let tables = policies.filter_map(|(name, table)| Some((name, table.as_table()?)));
    tables.filter(|(_, table)| CODE_KEYS.iter().any(|key| table.contains_key(*key)))
}
