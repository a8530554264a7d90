//! Joins the names of policies, backends and compression methods to the code behind them.

mod setup;
mod shelf;
mod staged;

use std::rc::Rc;
use std::sync::Arc;

use iapetus_baselines::{Greedy, GroundOnly, LocalDense, Phoenix, SpsAo};
use iapetus_core::{Backend, CompressionMethod, CostModel, Policy};
use iapetus_policies::IapetusSearch;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub use self::setup::Setup;
use self::shelf::Shelf;
pub use self::staged::Staged;
use crate::{Error, Scenario, external, learned};

/// Makes one instance of a policy for each actor that needs one.
pub type PolicyFactory = Box<dyn Fn() -> Box<dyn Policy>>;
pub(crate) type BackendFactory = Rc<dyn Fn() -> Box<dyn Backend>>;

/// The policies, backends and compression methods that a command line knows.
///
/// Each `with_` method adds one, in place of any of its kind and name. Its settings are a type of
/// your own, read from the scenario's table of that name; an unknown key or a wrong type is an error.
///
/// ```
/// use iapetus::{Candidate, Plan, Policy, Reason, Registry, Task, View};
///
/// /// The `[policies.local]` table, and the policy too.
/// #[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
/// struct Local {
///     remove: u16,
/// }
///
/// impl Policy for Local {
///     fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
///         Ok(Plan::new().compute(task.source, view.costs().shape.schedule(|_| self.remove)))
///     }
/// }
///
/// let registry =
///     Registry::new().with_configured_policy("local", "At the source", |local: Local, _| Ok(local));
/// assert!(registry.policies().any(|(name, _)| name == "local"));
/// ```
pub struct Registry {
    policies: Shelf<PolicyFactory>,
    backends: Shelf<BackendFactory>,
    methods: Shelf<Arc<dyn CompressionMethod>>,
}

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
        let policies = Shelf::new("policy");
        Self {
            policies,
            backends: Shelf::new("backend"),
            methods: Shelf::new("compression method"),
        }
        .with_configured_policy(
            "iapetus-search",
            "The Iapetus hierarchy, with a search over token counts and nodes",
            |settings, setup| Ok(IapetusSearch::new(&settings, setup.quality()?, setup.costs())),
        )
        .with_configured_policy(
            "iapetus",
            "The paper's system, with its learned actor",
            |settings, setup| learned::iapetus(&settings, setup.quality()?, setup),
        )
        .with_configured_policy(
            "greedy",
            "Even pruning, on the cheapest node within three hops",
            |policy: Greedy, _| Ok(policy),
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
            |policy: SpsAo, setup| match policy.keep.is_empty() {
                true => {
                    Err(setup.scenario.invalid("policies.sps-ao.keep", "needs a strength").into())
                }
                false => Ok(policy),
            },
        )
    }

    /// Adds a policy that has no settings. Each actor gets a clone.
    #[must_use]
    pub fn with_policy(
        self,
        name: &'static str,
        about: &'static str,
        policy: impl Policy + Clone + Send + Sync + 'static,
    ) -> Self {
        self.with_configured_policy(name, about, move |NoSettings {}, _| Ok(policy.clone()))
    }

    /// Adds a policy that `build` makes once per run from `[policies.NAME]`. Each actor gets a clone.
    #[must_use]
    pub fn with_configured_policy<S, P>(
        mut self,
        name: &'static str,
        about: &'static str,
        build: impl Fn(S, &Setup<'_>) -> Result<P, Error> + Send + Sync + 'static,
    ) -> Self
    where
        S: Serialize + DeserializeOwned + Default + 'static,
        P: Policy + Clone + 'static,
    {
        self.policies.add(name, about, Scenario::policy_settings, move |settings, setup| {
            let policy = build(settings, setup)?;
            Ok(Box::new(move || Box::new(policy.clone())))
        });
        self
    }

    /// Adds a backend that `build` makes once per run from `[plugins.NAME]`, for scenarios whose
    /// `model.backend` names it. Each manager and ground endpoint gets a clone.
    ///
    /// ```
    /// use iapetus::{Backend, BackendError, Computed, CostTable, Job, Payload, Registry, Span};
    ///
    /// /// The cost table, and a fixed time for every start.
    /// #[derive(Clone)]
    /// struct ColdStart(CostTable, Span);
    ///
    /// impl Backend for ColdStart {
    ///     fn compute(&mut self, job: Job, data: &mut Payload) -> Result<Computed, BackendError> {
    ///         let mut computed = self.0.compute(job, data)?;
    ///         computed.elapsed += self.1;
    ///         Ok(computed)
    ///     }
    /// }
    ///
    /// #[derive(Default, serde::Serialize, serde::Deserialize)]
    /// struct Settings {
    ///     start_s: f64,
    /// }
    ///
    /// let registry = Registry::new().with_backend("cold", "Slow to start", |it: Settings, setup| {
    ///     Ok(ColdStart(CostTable::new(setup.costs().clone()), Span::from_secs(it.start_s)))
    /// });
    /// ```
    #[must_use]
    pub fn with_backend<S, B>(
        mut self,
        name: &'static str,
        about: &'static str,
        build: impl Fn(S, &Setup<'_>) -> Result<B, Error> + Send + Sync + 'static,
    ) -> Self
    where
        S: Serialize + DeserializeOwned + Default + 'static,
        B: Backend + Clone + 'static,
    {
        self.backends.add(name, about, Scenario::plugin_settings, move |settings, setup| {
            let backend = build(settings, setup)?;
            Ok(Rc::new(move || Box::new(backend.clone())))
        });
        self
    }

    /// Adds a [`CompressionMethod`] that `build` makes once per run from `[plugins.NAME]`, for
    /// scenarios whose `model.method` names it.
    #[must_use]
    pub fn with_compression<S, M>(
        mut self,
        name: &'static str,
        about: &'static str,
        build: impl Fn(S, &Setup<'_>) -> Result<M, Error> + Send + Sync + 'static,
    ) -> Self
    where
        S: Serialize + DeserializeOwned + Default + 'static,
        M: CompressionMethod + 'static,
    {
        self.methods.add(name, about, Scenario::plugin_settings, move |settings, setup| {
            Ok(Arc::new(build(settings, setup)?))
        });
        self
    }

    /// The name and description of each policy.
    pub fn policies(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        self.policies.list()
    }

    /// Builds the policy that `scenario` names, for a world with these `costs`.
    #[doc(hidden)]
    pub fn build(&self, scenario: &Scenario, costs: &CostModel) -> Result<PolicyFactory, Error> {
        let (name, setup) = (&scenario.policy, Setup { scenario, costs });
        match self.is_external(scenario, name) {
            true => external::build(name, &setup),
            false => self.policies.build(name, &setup),
        }
    }

    /// The name and description of each backend, and of each compression method.
    pub(crate) fn plugins(&self) -> [Vec<(&'static str, &'static str)>; 2] {
        [self.backends.list().collect(), self.methods.list().collect()]
    }

    pub(crate) fn backend(&self, setup: &Setup<'_>) -> Result<Option<BackendFactory>, Error> {
        named(&setup.scenario.model.backend).map(|it| self.backends.build(it, setup)).transpose()
    }

    pub(crate) fn method(
        &self,
        setup: &Setup<'_>,
    ) -> Result<Option<Arc<dyn CompressionMethod>>, Error> {
        named(&setup.scenario.model.method).map(|it| self.methods.build(it, setup)).transpose()
    }

    /// Makes `policy`, a name or a Python file, the scenario's.
    pub(crate) fn choose(&self, scenario: &mut Scenario, policy: &str) -> Result<(), Error> {
        if policy != scenario.policy {
            let chosen = format!("policy={}", toml::Value::from(policy));
            *scenario = scenario.with_from("--policy", &[chosen])?;
        }
        external::adopt(scenario, |name| self.policies.has(name))
    }

    /// Checks the settings of every plugin that `scenario` mentions, and writes the defaults into them.
    pub(crate) fn resolve(&self, scenario: &mut Scenario) -> Result<(), Error> {
        self.choose(scenario, &scenario.policy.clone())?;
        let policies = std::iter::once(&scenario.policy).chain(scenario.policies.keys());
        for name in policies.cloned().collect::<Vec<_>>() {
            if !self.is_external(scenario, &name) {
                let key =
                    if name == scenario.policy { "policy" } else { &format!("policies.{name}") };
                let settings = self.policies.settings(&name, key, scenario)?;
                scenario.policies.extend((!settings.is_empty()).then_some((name, settings)));
            }
        }
        let model = &scenario.model;
        if named(&model.backend)
            .is_some_and(|it| ["torch", "wgpu"].contains(&it) && !self.backends.has(it))
        {
            let problem = "this key is for plugins; measured.backend chooses a built-in backend";
            return Err(scenario.invalid("model.backend", problem).into());
        }
        let chosen = [("model.backend", &model.backend), ("model.method", &model.method)];
        let chosen = chosen.map(|(key, name)| Some((key.to_owned(), named(name)?.to_owned())));
        let tables = scenario.plugins.keys().map(|name| (format!("plugins.{name}"), name.clone()));
        for (key, name) in chosen.into_iter().flatten().chain(tables).collect::<Vec<_>>() {
            let settings = match self.methods.has(&name) || key == "model.method" {
                true => self.methods.settings(&name, &key, scenario)?,
                false => self.backends.settings(&name, &key, scenario)?,
            };
            scenario.plugins.extend((!settings.is_empty()).then_some((name, settings)));
        }
        Ok(())
    }

    fn is_external(&self, scenario: &Scenario, name: &str) -> bool {
        !self.policies.has(name) && external::is_declared(scenario, name)
    }
}

/// An empty name is how a stronger layer takes one away again.
pub(crate) fn named(setting: &Option<String>) -> Option<&str> {
    setting.as_deref().filter(|name| !name.is_empty())
}
