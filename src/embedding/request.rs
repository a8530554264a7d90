//! What all requests have in common: they are JSON, and most name a scenario.

use serde::Deserialize;

use super::host::Host;
use crate::experiment::{Purpose, ScenarioSource};
use crate::studies::bench::load_named;
use crate::{Error, Registry, Scenario};

pub(super) fn parse<'a, T: Deserialize<'a>>(request: &'a str) -> Result<T, Error> {
    serde_json::from_str(request).map_err(|error| Error::Input(error.to_string()))
}

/// A scenario, with `KEY=VALUE` overrides.
#[derive(Deserialize)]
pub(super) struct ScenarioRequest {
    /// What the command line takes.
    source: String,
    overrides: Vec<String>,
    #[serde(default)]
    trust: bool,
}

impl ScenarioRequest {
    pub(super) fn source(&self) -> ScenarioSource<'_> {
        ScenarioSource { name: &self.source, overrides: &self.overrides, trust: self.trust }
    }

    /// The scenario, for runs of these `policies`. If there are none, it is for the policy that it names.
    pub(super) fn load(
        &self,
        registry: &Registry,
        policies: &[String],
        host: &dyn Host,
    ) -> Result<Scenario, Error> {
        let mut notices = Vec::new();
        let loaded =
            load_named(&self.source(), Purpose::Policies(registry, policies), &mut notices);
        notices.iter().for_each(|notice| host.notice(notice));
        loaded
    }

    /// The scenario, with `policy` in place of its own if one is given.
    pub(super) fn load_with(
        &self,
        policy: Option<&String>,
        registry: &Registry,
        host: &dyn Host,
    ) -> Result<Scenario, Error> {
        let mut scenario = self.load(registry, policy.map_or(&[], std::slice::from_ref), host)?;
        if let Some(policy) = policy {
            registry.choose(&mut scenario, policy)?;
        }
        Ok(scenario)
    }

    /// The scenario, for a learner, which takes the place of any policy that it names.
    pub(super) fn load_world(&self) -> Result<Scenario, Error> {
        load_named(&self.source(), Purpose::World, &mut Vec::new())
    }
}

/// The scenario of a learner's episode.
#[derive(Deserialize)]
pub(super) struct EpisodeRequest {
    scenario: ScenarioRequest,
    /// The horizon is cut to this.
    longest_s: Option<f64>,
}

impl EpisodeRequest {
    pub(super) fn load(&self) -> Result<Scenario, Error> {
        let mut scenario = self.scenario.load_world()?;
        let longest_s = self.longest_s.unwrap_or(f64::INFINITY);
        scenario.time.horizon_s = scenario.time.horizon_s.min(longest_s);
        Ok(scenario)
    }
}
