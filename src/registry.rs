//! Joins policy names to the code behind them.

use std::fs;

use iapetus_baselines::{GroundOnly, LocalDense, Phoenix, SpsAo};
use iapetus_core::{CostModel, Policy};
use iapetus_policies::{IapetusSearch, Margin, Predictor, QualityModel};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Error, Scenario, learned};

/// Makes one instance of a policy for each actor that needs one.
pub type PolicyFactory = Box<dyn Fn() -> Box<dyn Policy>>;

/// What a policy may know while it is being built.
pub struct Setup<'a> {
    pub(crate) scenario: &'a Scenario,
    pub(crate) costs: &'a CostModel,
}

impl Setup<'_> {
    /// The backbone, with its times and sizes.
    pub fn costs(&self) -> &CostModel {
        self.costs
    }

    /// The scenario's quality predictor, with its margin.
    pub fn quality(&self) -> Result<QualityModel, Error> {
        let settings = &self.scenario.predictor;
        let margin =
            settings.margin.map_or(Margin::Percentile(settings.margin_percentile), Margin::Fixed);
        let fitted = |predictor| QualityModel::new(predictor, margin, self.costs);
        match &settings.file {
            Some(path) => {
                let bytes = fs::read(path).map_err(|error| Error::in_file(path, error))?;
                Predictor::from_bytes(&bytes)
                    .and_then(fitted)
                    .map_err(|error| Error::in_file(path, error))
            }
            None => Predictor::shipped(self.costs.shape, self.costs.compression)
                .and_then(fitted)
                .map_err(|error| Error::Input(error.to_string())),
        }
    }
}

/// The policies that a command line knows.
pub struct Registry {
    entries: Vec<Entry>,
}

struct Entry {
    name: &'static str,
    about: &'static str,
    /// The policy's settings in a scenario, with the defaults filled in.
    resolve: fn(&Scenario, &str) -> Result<toml::Table, Error>,
    build: Builder,
}

type Builder = Box<dyn Fn(&Setup<'_>) -> Result<PolicyFactory, Error> + Send + Sync>;

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct NoSettings {}

impl Default for Registry {
    fn default() -> Self {
        Self::new()
    }
}

impl Registry {
    /// The built-in policies.
    pub fn new() -> Self {
        Self { entries: Vec::new() }
            .with_configured_policy(
                "iapetus-search",
                "The Iapetus hierarchy, with a search over token counts and nodes",
                |settings, setup| {
                    Ok(IapetusSearch::new(&settings, setup.quality()?, setup.costs()))
                },
            )
            .with_configured_policy(
                "iapetus",
                "The paper's system, with its learned actor",
                learned::iapetus,
            )
            .with_configured_policy(
                "ground-only",
                "The whole input goes to a station",
                |policy: GroundOnly, _| Ok(policy),
            )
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
                learned::maratd3,
            )
            .with_configured_policy(
                "sps-ao",
                "A pipeline along the plane, with coded activations",
                |policy: SpsAo, _| Ok(policy),
            )
    }

    /// Adds a policy that has no settings, in place of any of that name. Each actor gets a clone.
    #[must_use]
    pub fn with_policy(
        self,
        name: &'static str,
        about: &'static str,
        policy: impl Policy + Clone + Send + Sync + 'static,
    ) -> Self {
        self.with_configured_policy(name, about, move |NoSettings {}, _| Ok(policy.clone()))
    }

    /// Adds a policy that `build` makes once per run from its `[policies.NAME]` table, in place of
    /// any of that name. Each actor gets a clone.
    #[must_use]
    pub fn with_configured_policy<S, P>(
        mut self,
        name: &'static str,
        about: &'static str,
        build: impl Fn(S, &Setup<'_>) -> Result<P, Error> + Send + Sync + 'static,
    ) -> Self
    where
        S: Serialize + DeserializeOwned + Default,
        P: Policy + Clone + 'static,
    {
        let resolve = |scenario: &Scenario, name: &str| {
            toml::Table::try_from(scenario.policy_settings::<S>(name)?).map_err(|error| {
                Error::Input(format!("the settings of `{name}` are not a table: {error}"))
            })
        };
        let build = Box::new(move |setup: &Setup<'_>| {
            let policy = build(setup.scenario.policy_settings(name)?, setup)?;
            Ok(Box::new(move || Box::new(policy.clone()) as Box<dyn Policy>) as PolicyFactory)
        });
        self.entries.retain(|entry| entry.name != name);
        self.entries.push(Entry { name, about, resolve, build });
        self
    }

    /// The name and description of each policy.
    pub fn policies(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        self.entries.iter().map(|entry| (entry.name, entry.about))
    }

    /// Checks the settings of every policy that `scenario` mentions, and writes the defaults into them.
    pub(crate) fn resolve(&self, scenario: &mut Scenario) -> Result<(), Error> {
        let names: Vec<String> =
            std::iter::once(&scenario.policy).chain(scenario.policies.keys()).cloned().collect();
        for name in names {
            let settings = (self.entry(&name)?.resolve)(scenario, &name)?;
            if !settings.is_empty() {
                scenario.policies.insert(name, settings);
            }
        }
        Ok(())
    }

    /// Builds the policy that `scenario` names, for a world with these `costs`.
    pub fn build(&self, scenario: &Scenario, costs: &CostModel) -> Result<PolicyFactory, Error> {
        (self.entry(&scenario.policy)?.build)(&Setup { scenario, costs })
    }

    fn entry(&self, name: &str) -> Result<&Entry, Error> {
        self.entries.iter().find(|entry| entry.name == name).ok_or_else(|| {
            let mut known: Vec<_> = self.policies().map(|(name, _)| name).collect();
            known.sort_by(|a, b| {
                strsim::jaro_winkler(name, b).total_cmp(&strsim::jaro_winkler(name, a))
            });
            Error::Input(format!(
                "there is no policy `{name}`; the nearest first, there are {}",
                known.join(", ")
            ))
        })
    }
}
