//! Building a stored run again, as it was or not at all.

use std::path::Path;

use crate::results::{SCENARIO_FILE, StoredScenario, first_change, first_changed_folder};
use crate::shell::quoted_path;
use crate::{Error, Experiment, Registry, Scenario};

/// Builds `scenario`. If its settings are those of the run in `folder`, it is meant to repeat that
/// run, so its files and code must be unchanged too. An edited policy is refused before it starts.
pub(crate) fn build_again(
    mut scenario: Scenario,
    folder: &Path,
    registry: &Registry,
) -> Result<Experiment, Error> {
    registry.resolve(&mut scenario)?;
    if !is_repeat(&scenario, folder, registry) {
        return Experiment::new(scenario, registry);
    }
    let refusal = |change: String| {
        let file = quoted_path(&folder.join(SCENARIO_FILE));
        let remedy = format!("put it back, or explain {file} for a new run with today's files");
        Err(Error::in_file(folder, format!("{change}; {remedy}")))
    };
    if let Some(change) = first_change(folder, &scenario)? {
        return refusal(change);
    }
    let experiment = Experiment::new(scenario, registry)?;
    first_changed_folder(folder, &experiment.inputs().files)?.map_or(Ok(experiment), refusal)
}

fn is_repeat(scenario: &Scenario, folder: &Path, registry: &Registry) -> bool {
    let essence = |mut scenario: Scenario| {
        scenario.remove_policy_interpreters();
        scenario.policies.retain(|name, _| *name == scenario.policy || registry.has_policy(name));
        scenario
    };
    let stored = StoredScenario::read(&folder.join(SCENARIO_FILE)).and_then(|it| it.load(&[]));
    stored.is_ok_and(|mut stored| {
        registry.resolve(&mut stored).is_ok() && essence(stored) == essence(scenario.clone())
    })
}
