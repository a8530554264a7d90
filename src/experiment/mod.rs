//! One scenario, joined to its policy and backend, and run.

mod disturbances;
#[cfg(feature = "zenoh")]
mod environment;
mod hook;
mod loading;
mod recorded_run;
mod recorder;
mod watchdog;

use std::rc::Rc;
use std::time::Duration;

use iapetus_backends::{CostTable, Harm, RealBackend};
use iapetus_core::{CompressionMethod, CostModel, Policy, Topology};
use iapetus_policies::QualityModel;
use iapetus_runtime::{PluginKind, RunError, Simulation};
use iapetus_scenarios::BuiltScenario;

pub(crate) use self::disturbances::Disturbances;
#[cfg(feature = "zenoh")]
pub(crate) use self::disturbances::node_named;
#[cfg(feature = "zenoh")]
pub(crate) use self::environment::LearnerEpisode;
pub(crate) use self::hook::{Call, PolicyHook};
pub(crate) use self::loading::load_scenario;
pub(crate) use self::recorded_run::{RecordedRun, RunOptions, SavedRun};
#[cfg(feature = "zenoh")]
pub(crate) use self::recorder::Recorder;
pub(crate) use self::recorder::{RunMonitor, RunReport};
pub(crate) use self::watchdog::Watchdog;
use crate::models::{Measured, Place, load_predictor};
use crate::plugins::{BackendFactory, Registry, plugin_name};
use crate::results::{Identity, Source, Sources, identify};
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
    scenario: Scenario,
    pub(crate) built: BuiltScenario,
    pub(crate) sources: Sources,
    /// The backend, if a real model runs.
    pub(crate) real: Option<RealBackend>,
    /// What stands in where no real model runs: the cost table, or a plugin's backend.
    pub(crate) emulated: BackendFactory,
    pub(crate) disturbances: Disturbances,
    pub(crate) policy: Rc<dyn Fn() -> Box<dyn Policy>>,
    pub(crate) identity: Identity,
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
        mut scenario: Scenario,
        registry: &Registry,
    ) -> Result<Self, Error> {
        registry.resolve(&mut scenario)?;
        let Measured { mut built, mut real, mut sources, fingerprints } =
            Measured::build(&scenario, place)?;
        let costs = built.model.costs();
        let setup = registry.setup(&scenario, costs);
        let mut table = CostTable::new(costs.clone());
        if let Some(method) = registry.build_method(&setup)? {
            table = table.with_harm(harm(method.as_ref(), &scenario, costs)?);
            real = real.map(|real| real.with_method(method));
            if scenario.predictor.file.is_none() {
                built.notices.push(
                    "the built-in predictor has not seen model.method; `iapetus train predictor` \
                     makes one for predictor.file"
                        .into(),
                );
            }
        }
        let emulated = match registry.build_backend(&setup)? {
            Some(plugin) => {
                sources.quality_source = Source::Plugin;
                sources.cost_source = Source::Plugin;
                // A host whose own backend is a real one keeps it.
                if matches!(place, Place::Simulation) {
                    real = None;
                }
                plugin
            }
            None => Rc::new(move || Box::new(table.clone()) as _),
        };
        let disturbances = Disturbances::new(&scenario, &built.topology)?;
        let policy = registry.build(&scenario, costs)?.into();
        let mut identity = identify(&scenario, &built.topology)?;
        identity.extend(fingerprints);
        Ok(Self { scenario, built, sources, real, emulated, disturbances, policy, identity })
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

    /// The scenario's quality predictor.
    pub(crate) fn quality(&self) -> Result<QualityModel, Error> {
        load_predictor(&self.scenario, self.built.model.costs())
    }

    /// Tells `hook` of every call to the policy.
    pub(crate) fn add_hook(&mut self, hook: Rc<dyn PolicyHook>) {
        let policy = self.policy.clone();
        self.policy = Rc::new(move || hook::hooked(policy(), hook.clone()));
    }

    /// Makes a watchdog that allows the policy `timeout` for each call.
    pub(crate) fn add_watchdog(&mut self, timeout: Duration) -> Watchdog {
        let watchdog = Watchdog::new(self.scenario.policy.clone(), timeout);
        self.add_hook(watchdog.hook());
        watchdog
    }

    pub(crate) fn simulation(self) -> Simulation {
        let Self { built, real, emulated, policy, disturbances, .. } = self;
        let Disturbances { faults, hazards, protocol } = disturbances;
        let backend = move || real.clone().map_or_else(|| emulated(), |real| Box::new(real));
        Simulation::new(built.topology, built.model, built.feed, move || policy(), backend)
            .with_protocol(protocol)
            .with_faults(faults)
            .with_hazards(hazards)
    }
}

/// What the scenario's compression `method` does in the quality model.
pub(crate) fn harm(
    method: &dyn CompressionMethod,
    scenario: &Scenario,
    costs: &CostModel,
) -> Result<Harm, Error> {
    Harm::of(method, costs.shape.layers.into()).ok_or_else(|| {
        scenario.invalid("model.method", "gives a harm that is negative or not a number").into()
    })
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
