//! The `[policies.NAME]` table of a policy that is not built in.

use std::path::Path;

use serde_json::json;

use crate::{Error, Scenario};

/// Which code the policy is, and its settings, which are the table's other keys.
pub(super) struct Declaration {
    pub(super) file: Option<String>,
    #[cfg_attr(not(feature = "zenoh"), allow(dead_code, reason = "only a process needs one"))]
    pub(super) python: Option<String>,
    pub(super) command: Option<Vec<String>>,
    pub(super) settings: serde_json::Value,
}

impl Declaration {
    pub(super) fn read(scenario: &Scenario, name: &str) -> Result<Self, Error> {
        let mut table = scenario.policies.get(name).cloned().unwrap_or_default();
        let mut path = |key| {
            let value = table.remove(key).map(|value| value.try_into::<String>()).transpose();
            value.map_err(|_| scenario.invalid(&format!("policies.{name}.{key}"), "must be a path"))
        };
        let (file, python) = (path("file")?, path("python")?);
        let command = table.remove("command").map(|words| words.try_into().unwrap_or_default());
        Ok(Self { file, python, command, settings: json!(table) })
    }
}

/// Whether `[policies.NAME]` says which program is the policy.
pub(crate) fn is_declared(scenario: &Scenario, name: &str) -> bool {
    let table = scenario.policies.get(name);
    table.is_some_and(|table| table.contains_key("file") || table.contains_key("command"))
}

/// The name that `policy` gets, if it is a Python file.
pub(in crate::plugins) fn name_of_python_file(
    policy: &str,
    is_taken: impl Fn(&str) -> bool,
) -> Option<String> {
    let path = Path::new(policy);
    path.extension().filter(|extension| extension.eq_ignore_ascii_case("py"))?;
    let stem = path.file_stem()?.to_string_lossy();
    let name = stem.replace(|c: char| !c.is_alphanumeric() && c != '_', "-");
    Some(if is_taken(&name) { name + "-py" } else { name })
}

/// Turns a policy that is given as a Python file into a name, and a table that names the file.
pub(in crate::plugins) fn declare_python_file(
    scenario: &mut Scenario,
    is_taken: impl Fn(&str) -> bool,
) -> Result<(), Error> {
    let Some(name) = name_of_python_file(&scenario.policy, is_taken) else { return Ok(()) };
    let path = Path::new(&scenario.policy);
    let file = path.canonicalize().map_err(|error| Error::in_file(path, error))?;
    let file = file.to_str().ok_or_else(|| Error::in_file(path, "the path is not Unicode"))?;
    let table = scenario.policies.entry(name.clone()).or_default();
    if let Some(other) =
        table.insert("file".into(), file.into()).filter(|it| it.as_str() != Some(file))
    {
        return Err(Error::Input(format!(
            "{other} and \"{file}\" would both be policy `{name}`; rename one"
        )));
    }
    scenario.policy = name;
    Ok(())
}
