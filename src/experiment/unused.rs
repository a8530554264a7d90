//! Refusing settings that a user wrote, and that would have no effect.

use std::collections::BTreeMap;

use iapetus_scenarios::{BuiltScenario, ScenarioError, Unused};

use crate::models::{Measured, Place};
use crate::plugins::Registry;
use crate::plugins::external::is_declared;
use crate::{Error, Scenario};

/// Refuses the first such setting of `scenario`, from which `built` was made.
pub(super) fn refuse_unused(scenario: &Scenario, built: &BuiltScenario) -> Result<(), Error> {
    let first = built.refusals.first().cloned().or_else(|| of_other_policies(scenario).pop());
    first.map_or(Ok(()), |refusal| Err(refusal.into()))
}

/// Refuses a setting that has no effect in any of the runs of a sweep. Each run comes with a number
/// that is the same for those with the same world.
///
/// A run cannot do this itself: it reads a saved scenario, which does not say what the user wrote.
pub(crate) fn refuse_unused_in_all<'a>(
    runs: impl IntoIterator<Item = (u32, &'a Scenario)>,
) -> Result<(), Error> {
    let mut of_worlds = BTreeMap::<_, Vec<_>>::new();
    let mut in_all: Option<Vec<ScenarioError>> = None;
    for (world, scenario) in runs {
        // Building a world takes time, and the first is enough for most sweeps.
        if in_all.as_ref().is_some_and(Vec::is_empty) && !lists_nodes(scenario) {
            break;
        }
        let mut own = match of_worlds.get(&world) {
            Some(known) => known.clone(),
            None => of_world(scenario)?,
        };
        of_worlds.insert(world, own.clone());
        own.extend(of_other_policies(scenario));
        let so_far = in_all.get_or_insert_with(|| own.clone());
        so_far.retain(|refusal| own.iter().any(|other| key_of(other) == key_of(refusal)));
    }
    in_all.into_iter().flatten().next().map_or(Ok(()), |refusal| Err(refusal.into()))
}

fn of_world(scenario: &Scenario) -> Result<Vec<ScenarioError>, Error> {
    if lists_nodes(scenario)
        && let Err(error) = scenario.build()
        && key_of(&error).starts_with("platforms.")
    {
        return Err(error.into());
    }
    // Any other error is the run's own, and does not stop the others.
    Ok(Measured::build(scenario, Place::Table).map(|it| it.built.refusals).unwrap_or_default())
}

/// Whether the user has listed the nodes of a platform, each of which must exist.
fn lists_nodes(scenario: &Scenario) -> bool {
    let is_listed = |name, list| scenario.is_users(&format!("platforms.{name}.{list}"));
    scenario.platforms.keys().any(|it| is_listed(it, "satellites") || is_listed(it, "stations"))
}

fn key_of(error: &ScenarioError) -> &str {
    if let ScenarioError::Value { key, .. } = error { key } else { "" }
}

/// The settings of policies that do not run.
fn of_other_policies(scenario: &Scenario) -> Vec<ScenarioError> {
    // A plugin may be made of built-in policies, and reads their settings then.
    if !Registry::new().has_policy(&scenario.policy) {
        return Vec::new();
    }
    let mut unused = Unused::default();
    for name in scenario.policies.keys().filter(|&name| *name != scenario.policy) {
        if !is_declared(scenario, name) && !scenario.keeps_in_reserve(name) {
            let reason = format!("under `{}`; set policy = \"{name}\"", scenario.policy);
            unused.add(&[format!("policies.{name}")], &["policy"], &reason);
        }
    }
    scenario.refusals(&unused, &mut Vec::new())
}
