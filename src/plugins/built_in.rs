//! The policies that every registry starts with.

use iapetus_baselines::{
    DeadlineFirst, FirstLayer, Greedy, GroundOnly, Janus, JanusSettings, LocalDense, Phoenix,
    Serval, SpsAo,
};
use iapetus_policies::{IapetusForStages, IapetusSearch, IapetusSettings, SearchSettings};

use super::registry::{Registry, clones_of};
use super::setup::{PolicyFactory, Setup};
use crate::Error;
use crate::models::{load_iapetus, load_maratd3, require_vit};

impl Registry {
    /// The built-in policies.
    pub fn new() -> Self {
        let mut registry = our_policies();
        registry.built_in = registry.policies().map(|(name, _)| name).collect();
        registry
    }
}

impl Default for Registry {
    fn default() -> Self {
        Self::new()
    }
}

fn our_policies() -> Registry {
    Registry::empty()
        .with_configured_policy(
            "iapetus-search",
            "A search over token counts or variants, nodes and routes, with prices on what is scarce",
            search,
        )
        .with_policy_factory("iapetus", "The paper's system, with its learned actor", iapetus)
        .with_configured_policy(
            "greedy",
            "Even pruning, on the cheapest node within three hops",
            |policy: Greedy, _| Ok(policy),
        )
        .with_configured_policy(
            "first-layer",
            "One layer at the source, then coded to the cheapest node",
            |policy: FirstLayer, _| Ok(policy),
        )
        .with_configured_policy(
            "ground-only",
            "The whole input goes to a station",
            |policy: GroundOnly, _| Ok(policy),
        )
        .with_policy(
            "ground-relay",
            "The same, over other satellites if that is sooner",
            GroundOnly::RELAYED,
        )
        .with_configured_policy("janus", "The source prunes, and a station finishes", janus)
        .with_policy(
            "local-dense",
            "The whole dense model runs at the source",
            LocalDense::default(),
        )
        .with_configured_policy("phoenix", "Whole tasks, sunlight first", |settings, _| {
            Ok(Phoenix::new(settings))
        })
        .with_configured_policy(
            "maratd3",
            "Whole tasks, placed by a recurrent actor",
            |settings, setup| {
                require_vit(setup.scenario, setup.model, "policy `maratd3` has learnt to place one")?;
                load_maratd3(&settings, setup.scenario, setup.model, setup.costs, setup.training)
            },
        )
        .with_configured_policy(
            "sps-ao",
            "A pipeline along the plane, with coded activations",
            sps_ao,
        )
        .with_policy("serval", "Filters run on board, and what passes goes down first", Serval::default())
        .with_policy("deadline-first", "The quickest plan, ahead of all that is due later", DeadlineFirst::default())
}

/// The paper's policy, which has an actor only where there are tokens to remove.
fn iapetus(settings: IapetusSettings, setup: &Setup<'_>) -> Result<PolicyFactory, Error> {
    let Setup { scenario, model, costs, training, .. } = *setup;
    Ok(match costs.is_vit() {
        true => {
            clones_of(load_iapetus(&settings, &setup.quality()?, scenario, model, costs, training)?)
        }
        false => clones_of(IapetusForStages::new(&settings)),
    })
}

fn search(settings: SearchSettings, setup: &Setup<'_>) -> Result<IapetusSearch, Error> {
    if !(0.0..=1000.0).contains(&settings.price_scale) {
        let key = "policies.iapetus-search.price_scale";
        return Err(setup.scenario.invalid(key, "must be from 0 to 1000").into());
    }
    match setup.costs.is_vit() {
        true => Ok(setup.search_with(settings, setup.quality()?)),
        false => Ok(IapetusSearch::for_stages(&settings)),
    }
}

fn sps_ao(mut policy: SpsAo, setup: &Setup<'_>) -> Result<SpsAo, Error> {
    if setup.scenario.workload.relative_target {
        policy.dense_quality = 1.0;
    }
    if policy.keep.is_empty() {
        return Err(setup.scenario.invalid("policies.sps-ao.keep", "needs a strength").into());
    }
    Ok(policy)
}

/// Janus, which prunes only as far as the scenario's predictor allows.
fn janus(settings: JanusSettings, setup: &Setup<'_>) -> Result<Janus, Error> {
    for (key, value, least, most) in [
        ("target", settings.target, 0.0, 1.0),
        ("decline", settings.decline, 0.001, 1.0),
        ("device_weight", settings.device_weight, 0.0, 1000.0),
    ] {
        if !(least..=most).contains(&value) {
            let problem = format!("must be from {least} to {most}");
            return Err(setup.scenario.invalid(&format!("policies.janus.{key}"), problem).into());
        }
    }
    let quality = setup.costs.is_vit().then(|| setup.quality()).transpose()?;
    Ok(Janus::new(&settings, setup.costs().shape, move |task, tokens, kept| {
        let estimate = quality.as_ref()?.estimate(&task.descriptor, tokens);
        (estimate.conservative * kept >= task.quality_target).then_some(estimate.loss)
    }))
}
