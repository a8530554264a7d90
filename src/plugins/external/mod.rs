//! Policies that run in a process of their own. `docs/protocol.md` describes what is said.

#[cfg(feature = "zenoh")]
mod convert;
#[cfg(feature = "zenoh")]
mod link;
#[cfg(feature = "zenoh")]
mod policy;
#[cfg(feature = "zenoh")]
mod protocol;
#[cfg(feature = "zenoh")]
mod questions;

use std::path::Path;

#[cfg(feature = "zenoh")]
pub(crate) use self::link::Link;
#[cfg(feature = "zenoh")]
pub(super) use self::policy::build;
#[cfg(feature = "zenoh")]
pub(crate) use self::policy::factory;
use crate::{Error, Scenario};

/// Whether `[policies.NAME]` says which program is the policy.
pub(super) fn is_declared(scenario: &Scenario, name: &str) -> bool {
    let table = scenario.policies.get(name);
    table.is_some_and(|table| table.contains_key("file") || table.contains_key("command"))
}

/// Turns a policy that is given as a Python file into a name, and a table that names the file.
pub(super) fn declare_python_file(
    scenario: &mut Scenario,
    is_taken: impl Fn(&str) -> bool,
) -> Result<(), Error> {
    let path = Path::new(&scenario.policy);
    if path.extension().is_none_or(|extension| !extension.eq_ignore_ascii_case("py")) {
        return Ok(());
    }
    let file = path.canonicalize().map_err(|error| Error::in_file(path, error))?;
    let file = file.to_str().ok_or_else(|| Error::in_file(path, "the path is not Unicode"))?;
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let mut name = stem.replace(|c: char| !c.is_alphanumeric() && c != '_', "-");
    if is_taken(&name) {
        name += "-py";
    }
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

#[cfg(not(feature = "zenoh"))]
pub(super) fn build(
    name: &str,
    _: &super::setup::Setup<'_>,
) -> Result<super::setup::PolicyFactory, Error> {
    Err(Error::Input(format!(
        "policy `{name}` runs in its own process, which needs a build with `--features zenoh`"
    )))
}
