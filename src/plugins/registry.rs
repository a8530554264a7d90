//! Joins the names of policies, backends and compression methods to the code behind them.

use std::rc::Rc;
use std::sync::Arc;

use iapetus_backends::EngineKind;
use iapetus_baselines::{Greedy, GroundOnly, Janus, JanusSettings, LocalDense, Phoenix, SpsAo};
use iapetus_core::{Backend, CompressionMethod, CostModel, Policy};
use iapetus_scenarios::TaskModel;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::external::{self, Interpreter};
use super::setup::{PolicyFactory, Setup};
use super::table::PluginTable;
use crate::models::{TrainingProgress, load_iapetus, load_maratd3};
use crate::results::Code;
use crate::{Error, Scenario};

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
    policies: PluginTable<PolicyFactory>,
    /// The policies that are ours, and that no plugin has replaced.
    built_in: Vec<&'static str>,
    backends: PluginTable<BackendFactory>,
    methods: PluginTable<Arc<dyn CompressionMethod>>,
    /// If this is set, a learned policy that has no model is trained when it is built.
    training: Option<Arc<dyn TrainingProgress>>,
    /// If this is set, Python policies run in it and not in processes of their own.
    interpreter: Option<Arc<dyn Interpreter>>,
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
        let registry = Self::of_our_policies();
        Self { built_in: registry.policies().map(|(name, _)| name).collect(), ..registry }
    }

    fn of_our_policies() -> Self {
        Self {
            policies: PluginTable::new("policy"),
            built_in: Vec::new(),
            backends: PluginTable::new("backend"),
            methods: PluginTable::new("compression method"),
            training: None,
            interpreter: None,
        }
        .with_configured_policy(
            "iapetus-search",
            "A search over token counts, nodes and routes, with prices on what is scarce",
            |settings, setup| Ok(setup.search_with(settings, setup.quality()?)),
        )
        .with_configured_policy(
            "iapetus",
            "The paper's system, with its learned actor",
            |settings, setup| {
                let Setup { scenario, model, costs, training, .. } = *setup;
                load_iapetus(&settings, &setup.quality()?, scenario, model, costs, training)
            },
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
                load_maratd3(&settings, setup.scenario, setup.model, setup.costs, setup.training)
            },
        )
        .with_configured_policy(
            "sps-ao",
            "A pipeline along the plane, with coded activations",
            |mut policy: SpsAo, setup| {
                if setup.scenario.workload.relative_target {
                    policy.dense_quality = 1.0;
                }
                if policy.keep.is_empty() {
                    let problem = "needs a strength";
                    return Err(setup.scenario.invalid("policies.sps-ao.keep", problem).into());
                }
                Ok(policy)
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
        self.built_in.retain(|ours| *ours != name);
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

    /// Builds the policy that `scenario` names, for its top-level model with these `costs`.
    #[doc(hidden)]
    pub fn build(&self, scenario: &Scenario, costs: &CostModel) -> Result<PolicyFactory, Error> {
        self.build_policy(&self.setup(scenario, &scenario.top_level_model(), costs))
    }

    pub(crate) fn build_policy(&self, setup: &Setup<'_>) -> Result<PolicyFactory, Error> {
        let name = &setup.scenario.policy;
        if self.is_external(setup.scenario, name) {
            external::build(name, setup, self.interpreter.as_deref())
        } else {
            self.policies.build(name, setup)
        }
    }

    /// A copy that trains a learned policy whose model is missing, and writes it to the user's cache.
    pub(crate) fn training_on_demand(&self, progress: Arc<dyn TrainingProgress>) -> Self {
        Self {
            policies: self.policies.clone(),
            built_in: self.built_in.clone(),
            backends: self.backends.clone(),
            methods: self.methods.clone(),
            training: Some(progress),
            interpreter: self.interpreter.clone(),
        }
    }

    pub(crate) fn within(self, interpreter: Arc<dyn Interpreter>) -> Self {
        Self { interpreter: Some(interpreter), ..self }
    }

    pub(crate) fn setup<'a>(
        &'a self,
        scenario: &'a Scenario,
        model: &'a TaskModel,
        costs: &'a CostModel,
    ) -> Setup<'a> {
        Setup { scenario, model, costs, training: self.training.as_deref(), code: None }
    }

    /// Whether the policy of that name is part of this program, and so starts no other code.
    pub(crate) fn has_policy(&self, name: &str) -> bool {
        self.policies.has(name)
    }

    pub(crate) fn is_built_in(&self, policy: &str) -> bool {
        self.built_in.contains(&policy)
    }

    /// Whether a run of `scenario` has a policy, backend or compression method of the user's, in Rust.
    pub(crate) fn has_plugin_in(&self, scenario: &Scenario) -> bool {
        let Scenario { policy, model, .. } = scenario;
        (self.has_policy(policy) && !self.is_built_in(policy))
            || plugin_name(&model.backend).or(plugin_name(&model.method)).is_some()
    }

    /// The user's code that a run of `scenario` has, as far as that is known before it starts.
    pub(crate) fn code_of(&self, scenario: &Scenario) -> Code {
        Code::of_policy(scenario).with_program(self.has_plugin_in(scenario))
    }

    /// The name that `policy` gets, if it is a Python file.
    pub(crate) fn name_of_python_file(&self, policy: &str) -> Option<String> {
        external::name_of_python_file(policy, |name| self.policies.has(name))
    }

    /// The name and description of each backend.
    pub(crate) fn backends(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        self.backends.list()
    }

    /// The name and description of each compression method.
    pub(crate) fn methods(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        self.methods.list()
    }

    /// Builds the backend that `model.backend` names, if it names one.
    pub(crate) fn build_backend(&self, setup: &Setup<'_>) -> Result<Option<BackendFactory>, Error> {
        let name = plugin_name(&setup.scenario.model.backend);
        name.map(|name| self.backends.build(name, setup)).transpose()
    }

    /// Builds the compression method that `model.method` names, if it names one.
    pub(crate) fn build_method(
        &self,
        setup: &Setup<'_>,
    ) -> Result<Option<Arc<dyn CompressionMethod>>, Error> {
        let name = plugin_name(&setup.model.method);
        name.map(|name| self.methods.build(name, setup)).transpose()
    }

    /// Makes `policy`, a name or a Python file, the scenario's.
    pub(crate) fn choose(&self, scenario: &mut Scenario, policy: &str) -> Result<(), Error> {
        let chosen = format!("policy={}", toml::Value::from(policy));
        *scenario = scenario.with_from("--policy", &[chosen])?;
        external::declare_python_file(scenario, |name| self.policies.has(name))
    }

    /// The names of `policies`. Python files among them are declared in `scenario`.
    pub(crate) fn choose_each(
        &self,
        scenario: &mut Scenario,
        policies: &[String],
    ) -> Result<Vec<String>, Error> {
        let mut names = Vec::new();
        for policy in policies {
            self.choose(scenario, policy.trim())?;
            let name = &scenario.policy;
            if names.contains(name) {
                return Err(Error::Input(format!("--policy lists `{name}` twice")));
            }
            names.push(name.clone());
        }
        Ok(names)
    }

    /// Checks the settings of every plugin that `scenario` mentions, and writes the defaults into them.
    pub(crate) fn resolve(&self, scenario: &mut Scenario) -> Result<(), Error> {
        external::declare_python_file(scenario, |name| self.policies.has(name))?;
        self.resolve_policies(scenario)?;
        self.resolve_backends_and_methods(scenario)
    }

    fn resolve_policies(&self, scenario: &mut Scenario) -> Result<(), Error> {
        let names = std::iter::once(&scenario.policy).chain(scenario.policies.keys());
        for name in names.cloned().collect::<Vec<_>>() {
            if self.is_external(scenario, &name) {
                continue;
            }
            let key = if name == scenario.policy { "policy" } else { &format!("policies.{name}") };
            let settings = self.policies.settings(&name, key, scenario)?;
            if !settings.is_empty() {
                scenario.policies.insert(name, settings);
            }
        }
        Ok(())
    }

    fn resolve_backends_and_methods(&self, scenario: &mut Scenario) -> Result<(), Error> {
        let mut resolved = Vec::new();
        if let Some(name) = plugin_name(&scenario.model.backend) {
            let is_built_in = EngineKind::ALL.iter().any(|kind| kind.to_string() == name);
            if is_built_in && !self.backends.has(name) {
                let problem =
                    "this key is for plugins; measured.backend chooses a built-in backend";
                return Err(scenario.invalid("model.backend", problem).into());
            }
            resolved
                .push((name.to_owned(), self.backends.settings(name, "model.backend", scenario)?));
        }
        if let Some(name) = plugin_name(&scenario.model.method) {
            resolved
                .push((name.to_owned(), self.methods.settings(name, "model.method", scenario)?));
        }
        // Both kinds keep their settings in `[plugins]`.
        for name in scenario.plugins.keys() {
            let key = format!("plugins.{name}");
            let settings = if self.methods.has(name) {
                self.methods.settings(name, &key, scenario)?
            } else {
                self.backends.settings(name, &key, scenario)?
            };
            resolved.push((name.clone(), settings));
        }
        scenario.plugins.extend(resolved.into_iter().filter(|(_, settings)| !settings.is_empty()));
        Ok(())
    }

    /// Whether the policy `name` is in another language.
    pub(crate) fn is_external(&self, scenario: &Scenario, name: &str) -> bool {
        let is_held = self.interpreter.as_ref().is_some_and(|it| it.holds(name));
        !self.policies.has(name) && (is_held || external::is_declared(scenario, name))
    }
}

/// Janus, which prunes only as far as the scenario's predictor allows.
fn janus(settings: JanusSettings, setup: &Setup<'_>) -> Result<Janus, Error> {
    for (key, value, least, most) in [
        ("target", settings.target, 0.0, 1.0),
        ("decline", settings.decline, 0.001, 1.0),
        ("device_weight", settings.device_weight, 0.0, 1000.0),
    ] {
        if !(least..=most).contains(&value) {
            let key = format!("policies.janus.{key}");
            return Err(setup
                .scenario
                .invalid(&key, format!("must be from {least} to {most}"))
                .into());
        }
    }
    let quality = setup.quality()?;
    Ok(Janus::new(&settings, setup.costs().shape, move |task, tokens| {
        let estimate = quality.estimate(&task.descriptor, tokens);
        (estimate.conservative >= task.quality_target).then_some(estimate.loss)
    }))
}

/// The plugin that a setting names. An empty name stands for none, so that `--set` can take away a
/// plugin that the scenario's file chose.
pub(crate) fn plugin_name(setting: &Option<String>) -> Option<&str> {
    setting.as_deref().filter(|name| !name.is_empty())
}
