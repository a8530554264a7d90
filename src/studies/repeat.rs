//! Building a stored run again, as it was or not at all.

use std::path::Path;

use crate::results::{SCENARIO_FILE, StoredScenario, first_change, saved_files};
use crate::shell::quoted_path;
use crate::{Error, Experiment, Registry, Scenario};

/// Builds `scenario`. If it has the settings of the run in `folder`, and so is no variation of that,
/// it must have its files and code too. An edited policy is refused before it starts.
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
    // What a model's or a data set's folder holds is known only once it is loaded.
    let (experiment, saved) = (Experiment::new(scenario, registry)?, saved_files(folder)?);
    for (key, now) in experiment.inputs().files.iter().filter(|(key, _)| key.ends_with("_dir")) {
        if let Some(then) = saved.get(key).filter(|then| *then != now) {
            return refusal(format!("`{key}` was {then} in this run, but is now {now}"));
        }
    }
    Ok(experiment)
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
