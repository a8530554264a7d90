//! A scenario with its world, policy and backends built.

use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use iapetus_core::{Assignment, Backend, Topology};
use iapetus_policies::QualityModel;
use iapetus_runtime::{MakeBackend, PluginKind, RunError, Simulation};
use iapetus_scenarios::BuiltScenario;

use super::assembly::{SharedPolicy, build_backends, build_policy};
use super::disturbances::Disturbances;
use super::hook::{HookedPolicy, PolicyHook};
use super::unused::refuse_unused;
use super::watchdog::Watchdog;
use crate::models::{Measured, Place, RealModel, load_predictor, simulated_backends};
use crate::plugins::{Registry, plugin_name};
use crate::results::{CodeLog, Identity, Inputs, Sources, files_in, identify};
use crate::{Error, Finished, Observer, Scenario};

/// A scenario that has been checked and built, ready to run on the simulated fabric.
///
/// ```
/// use iapetus::{Experiment, Registry, Scenario, Statistics};
///
/// let scenario = Scenario::load("paper", &["time.horizon_s=4".into(), "policy=phoenix".into()])?;
/// let finished = Experiment::new(scenario, &Registry::new())?.run(Statistics::default());
/// finished.result?;
/// assert_eq!(finished.observer.released, 20);
/// # Ok::<(), iapetus::Error>(())
/// ```
pub struct Experiment {
    pub(super) scenario: Scenario,
    pub(crate) built: BuiltScenario,
    pub(crate) sources: Sources,
    /// The backend of each model that really runs, by the model's number.
    pub(crate) real: Vec<Option<RealModel>>,
    pub(crate) emulated: MakeBackend,
    pub(crate) disturbances: Disturbances,
    pub(crate) policy: SharedPolicy,
    pub(crate) identity: Identity,
    /// The files that were opened to build it.
    opened: Vec<PathBuf>,
    code: CodeLog,
}

impl Experiment {
    /// Builds the world of `scenario`, and its policy from `registry`.
    ///
    /// It prints nothing and writes no file. If a learned policy has no model that is built in, named
    /// or cached, the error gives the command that trains one.
    pub fn new(scenario: Scenario, registry: &Registry) -> Result<Self, Error> {
        Self::at(Place::Simulation, scenario, registry)
    }

    pub(crate) fn at(
        place: Place<'_>,
        scenario: Scenario,
        registry: &Registry,
    ) -> Result<Self, Error> {
        let (built, opened) =
            iapetus_formats::files_opened_by(|| Self::build(place, scenario, registry));
        Ok(Self { opened, ..built? })
    }

    fn build(place: Place<'_>, mut scenario: Scenario, registry: &Registry) -> Result<Self, Error> {
        registry.resolve(&mut scenario)?;
        let mut measured = Measured::build(&scenario, place)?;
        refuse_unused(&scenario, &measured.built)?;
        let emulated = build_backends(&scenario, &mut measured, place, registry)?;
        let Measured { built, models, sources, fingerprints } = measured;
        let (models, real): (Vec<_>, _) =
            models.into_iter().map(|model| (model.settings, model.real)).unzip();
        let disturbances = Disturbances::new(&scenario, &built.topology)?;
        let code = CodeLog::new(registry.code_of(&scenario), &scenario);
        let policy = build_policy(&scenario, &models, &built.model, registry, &code)?;
        let mut identity = identify(&scenario, &built.topology)?;
        identity.extend(fingerprints);
        Ok(Self {
            scenario,
            built,
            sources,
            real,
            emulated,
            disturbances,
            policy,
            identity,
            opened: Vec::new(),
            code,
        })
    }

    /// All that it reads.
    pub(crate) fn inputs(&self) -> Inputs {
        let mut inputs = Inputs::of(&self.scenario);
        inputs.opened.clone_from(&self.opened);
        inputs.files = files_in(&self.identity, &self.scenario);
        inputs.code = self.code.clone();
        inputs
    }

    /// The scenario, with the policy's default settings filled in.
    pub fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    /// The nodes, which records refer to by number.
    pub fn topology(&self) -> &Topology {
        &self.built.topology
    }

    /// What the user should know about their files, such as records that were left out.
    pub fn notices(&self) -> &[String] {
        &self.built.notices
    }

    /// Runs to the end, and tells `observer` of every step and task.
    pub fn run<O: Observer + Unpin + 'static>(self, observer: O) -> Finished<O> {
        self.simulation().run(observer)
    }

    /// The quality predictor of a scenario that has one model.
    pub(crate) fn quality(&self) -> Result<QualityModel, Error> {
        load_predictor(&self.scenario, &self.scenario.task_models()[0], &self.built.model.costs[0])
    }

    /// Tells `hook` of every call to the policy.
    pub(crate) fn add_hook(&mut self, hook: Rc<dyn PolicyHook>) {
        let policy = self.policy.clone();
        self.policy =
            Rc::new(move || Box::new(HookedPolicy { policy: policy(), hook: hook.clone() }));
    }

    /// Makes a watchdog that allows the policy `timeout` for each call.
    pub(crate) fn add_watchdog(&mut self, timeout: Duration) -> Watchdog {
        let watchdog = Watchdog::new(self.scenario.policy.clone(), timeout);
        self.add_hook(watchdog.hook());
        watchdog
    }

    /// Makes backends that serve any node and task of a simulation.
    pub(super) fn simulated_backends(&self) -> impl Fn(Assignment) -> Box<dyn Backend> + use<> {
        let emulated = self.emulated.clone();
        simulated_backends(self.built.model.clone(), self.real.clone(), move |it| emulated(it))
    }

    pub(crate) fn simulation(self) -> Simulation {
        let backend = self.simulated_backends();
        let Self { built, policy, disturbances, .. } = self;
        let Disturbances { faults, hazards, protocol } = disturbances;
        Simulation::new(built.topology, built.model, built.feed, move || policy(), backend)
            .with_protocol(protocol)
            .with_faults(faults)
            .with_hazards(hazards)
    }
}

/// Why a run of `scenario` has stopped. A panic is put down to the plugin in the actor that had it.
pub(crate) fn run_error(scenario: &Scenario, error: RunError) -> Error {
    let RunError::Panicked { actor, at, message, .. } = &error else { return error.into() };
    let (backend, method) = (&scenario.model.backend, &scenario.model.method);
    let plugin = match (error.panicked_in(), plugin_name(backend), plugin_name(method)) {
        (Some(PluginKind::Policy), ..) => format!("policy `{}`", scenario.policy),
        (Some(PluginKind::Backend), Some(backend), _) => format!("backend `{backend}`"),
        (Some(PluginKind::Backend), None, Some(method)) => format!("compression method `{method}`"),
        _ => return error.into(),
    };
    Error::Failed(format!("{plugin} failed at {at} s, in {actor}: {message}"))
}
