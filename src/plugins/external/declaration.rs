//! The `[policies.NAME]` table of a policy that is not built in.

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
