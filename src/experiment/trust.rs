//! A results folder is data. Its code runs only if the user's own run wrote it, or at the user's word.

use std::path::Path;

use crate::plugins::{Registry, is_python_file};
use crate::results::CODE_KEYS;
use crate::{Error, Scenario};

/// What a scenario is loaded for, which decides whose code may run.
#[derive(Clone, Copy)]
pub(crate) enum Purpose<'a> {
    /// No policy of it will run.
    World,
    /// These policies will run, which are names or Python files. With none, the scenario's own will.
    Policies(&'a Registry, &'a [String]),
}

/// Takes out of `scenario` all code that `folder` names, so that no later run of the user's can pass
/// it on as their own. It fails if that code is needed for the `purpose`. What the user has `given`
/// themselves stays. There is a notice for each policy that is gone.
pub(super) fn leave_out_code(
    scenario: &mut Scenario,
    given: &Scenario,
    purpose: Purpose<'_>,
    folder: &Path,
    objection: &str,
) -> Result<Vec<String>, Error> {
    let own_policy = [scenario.policy.clone()];
    let (registry, chosen) = match purpose {
        Purpose::World => (None, &[][..]),
        Purpose::Policies(registry, []) => (Some(registry), &own_policy[..]),
        Purpose::Policies(registry, chosen) => (Some(registry), chosen),
    };
    if is_python_file(&scenario.policy) && scenario.policy != given.policy {
        if matches!(purpose, Purpose::Policies(_, [])) {
            let code = format!("its policy is the file {}", scenario.policy);
            return Err(refusal(folder, &code, objection));
        }
        scenario.policy.clone_from(&given.policy);
    }

    let mut notices = Vec::new();
    for (name, table) in scenario.policies.clone() {
        let is_given = |key: &str| given.policies.get(&name).is_some_and(|it| it.contains_key(key));
        let mut foreign = CODE_KEYS.to_vec();
        foreign.retain(|key| table.contains_key(*key) && !is_given(key));
        // A plugin in Rust may have settings of these names.
        if foreign.is_empty() || registry.is_some_and(|it| it.has_policy(&name)) {
            continue;
        }
        let is_file_of = |policy: &String| {
            registry.and_then(|it| it.name_of_python_file(policy.trim())).as_ref() == Some(&name)
        };
        if is_given("file") || is_given("command") || chosen.iter().any(is_file_of) {
            let mut own = table.clone();
            own.retain(|key, _| !foreign.contains(&key));
            scenario.policies.insert(name, own);
        } else if chosen.iter().any(|policy| policy.trim() == name) {
            let parts: Vec<_> =
                foreign.iter().map(|key| format!("{key} = {}", table[*key])).collect();
            let code = format!("policy `{name}` is code ({})", parts.join(", "));
            return Err(refusal(folder, &code, objection));
        } else {
            scenario.policies.remove(&name);
            let folder = folder.display();
            notices.push(format!(
                "the code of policy `{name}` in {folder} is left out, for want of --trust"
            ));
        }
    }
    Ok(notices)
}

/// Why the `code` of `folder` is not run.
pub(super) fn refusal(folder: &Path, code: &str, objection: &str) -> Error {
    let remedy = "if you trust whoever has had this folder, pass --trust to run it";
    Error::in_file(folder, format!("{code}, and {objection}; {remedy}"))
}
