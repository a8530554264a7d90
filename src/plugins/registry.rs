//! Joins the names of policies, backends and compression methods to the code behind them.

use std::rc::Rc;
use std::sync::Arc;

use iapetus_core::{Backend, CompressionMethod, CostModel, Policy};
use iapetus_scenarios::TaskModel;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::external::{self, Interpreter};
use super::setup::{PolicyFactory, Setup, plugin_name};
use super::table::PluginTable;
use crate::models::TrainingProgress;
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
#[derive(Clone)]
pub struct Registry {
    pub(super) policies: PluginTable<PolicyFactory>,
    /// The policies that are ours, and that no plugin has replaced.
    pub(super) built_in: Vec<&'static str>,
    pub(super) backends: PluginTable<BackendFactory>,
    pub(super) methods: PluginTable<Arc<dyn CompressionMethod>>,
    /// If this is set, a learned policy that has no model is trained when it is built.
    training: Option<Arc<dyn TrainingProgress>>,
    /// If this is set, Python policies run in it and not in processes of their own.
    interpreter: Option<Arc<dyn Interpreter>>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct NoSettings {}

/// Gives each actor a clone of `policy`.
pub(super) fn clones_of(policy: impl Policy + Clone + 'static) -> PolicyFactory {
    Box::new(move || Box::new(policy.clone()))
}

impl Registry {
    pub(super) fn empty() -> Self {
        Self {
            policies: PluginTable::new("policy"),
            built_in: Vec::new(),
            backends: PluginTable::new("backend"),
            methods: PluginTable::new("compression method"),
            training: None,
            interpreter: None,
        }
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
        self,
        name: &'static str,
        about: &'static str,
        build: impl Fn(S, &Setup<'_>) -> Result<P, Error> + Send + Sync + 'static,
    ) -> Self
    where
        S: Serialize + DeserializeOwned + Default + 'static,
        P: Policy + Clone + 'static,
    {
        self.with_policy_factory(name, about, move |settings, setup| {
            build(settings, setup).map(clones_of)
        })
    }

    /// The same for a policy whose type depends on the model that it is built for.
    pub(super) fn with_policy_factory<S: Serialize + DeserializeOwned + Default + 'static>(
        mut self,
        name: &'static str,
        about: &'static str,
        build: impl Fn(S, &Setup<'_>) -> Result<PolicyFactory, Error> + Send + Sync + 'static,
    ) -> Self {
        self.built_in.retain(|ours| *ours != name);
        self.policies.add(name, about, Scenario::policy_settings, build);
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
            external::build(name, setup, self.interpreter.as_deref(), |base| {
                self.build_base(base, setup)
            })
        } else {
            self.policies.build(name, setup)
        }
    }

    /// Builds the built-in policy `base`, which the policy in another language derives from.
    fn build_base(&self, base: &str, setup: &Setup<'_>) -> Result<PolicyFactory, Error> {
        // A run would not record which version of a plugin it had as a base.
        if !self.is_built_in(base) {
            let (name, known) = (&setup.scenario.policy, self.built_in.join(", "));
            return Err(Error::Input(format!(
                "policy `{name}` derives from `{base}`, which is not built in; those are {known}"
            )));
        }
        self.policies.build(base, setup)
    }

    /// A copy that trains a learned policy whose model is missing, and writes it to the user's cache.
    pub(crate) fn training_on_demand(&self, progress: Arc<dyn TrainingProgress>) -> Self {
        Self { training: Some(progress), ..self.clone() }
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

    /// Whether the policy `name` is in another language.
    pub(crate) fn is_external(&self, scenario: &Scenario, name: &str) -> bool {
        let is_held = self.interpreter.as_ref().is_some_and(|it| it.holds(name));
        !self.policies.has(name) && (is_held || external::is_declared(scenario, name))
    }
}
