//! One scenario, joined to its policy and backend.

use std::rc::Rc;

use iapetus_backends::{CostTable, Harm, RealBackend};
use iapetus_core::{CompressionMethod, CostModel, Topology};
use iapetus_runtime::Simulation;
use iapetus_scenarios::BuiltScenario;

use crate::disturbances::Disturbances;
use crate::identity::{Identity, identify};
use crate::measured::{Measured, Place, Sources};
use crate::onlooker::{Onlooker, watched};
use crate::registry::{BackendFactory, PolicyFactory};
use crate::{Error, Finished, Observer, Registry, Scenario, Setup};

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
    pub(crate) stage: BuiltScenario,
    pub(crate) sources: Sources,
    pub(crate) real: Option<RealBackend>,
    /// What stands in where no real model runs: the cost table, or a plugin's backend.
    pub(crate) emulated: BackendFactory,
    pub(crate) disturbances: Disturbances,
    pub(crate) policy: PolicyFactory,
    pub(crate) identity: Identity,
}

impl Experiment {
    /// Builds the world of `scenario`, and its policy from `registry`.
    pub fn new(scenario: Scenario, registry: &Registry) -> Result<Self, Error> {
        Self::at(Place::Simulation, scenario, registry)
    }

    pub(crate) fn at(
        place: Place<'_>,
        mut scenario: Scenario,
        registry: &Registry,
    ) -> Result<Self, Error> {
        registry.resolve(&mut scenario)?;
        let Measured { mut stage, mut real, mut sources, fingerprints } =
            Measured::build(&scenario, place)?;
        let setup = Setup { scenario: &scenario, costs: stage.model.costs() };
        let mut table = CostTable::new(setup.costs.clone());
        if let Some(method) = registry.method(&setup)? {
            table = table.with_harm(harm(method.as_ref(), &scenario, setup.costs)?);
            real = real.map(|real| real.with_method(method));
            if scenario.predictor.file.is_none() {
                stage.notices.push(
                    "the built-in predictor has not seen model.method; `iapetus train predictor` \
                     makes one for predictor.file"
                        .into(),
                );
            }
        }
        let emulated = match registry.backend(&setup)? {
            Some(plugin) => {
                (sources.quality_source, sources.cost_source) = ("from a plugin", "from a plugin");
                real.take_if(|_| matches!(place, Place::Simulation));
                plugin
            }
            None => Rc::new(move || Box::new(table.clone()) as _),
        };
        let disturbances = Disturbances::new(&scenario, &stage.topology)?;
        let policy = registry.build(&scenario, stage.model.costs())?;
        let mut identity = identify(&scenario, &stage.topology)?;
        identity.extend(fingerprints);
        Ok(Self { scenario, stage, sources, real, emulated, disturbances, policy, identity })
    }

    /// The scenario, with the policy's default settings filled in.
    pub fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    /// The nodes, which records refer to by number.
    pub fn topology(&self) -> &Topology {
        &self.stage.topology
    }

    /// What the user should know about their files, such as records that were left out.
    pub fn notices(&self) -> &[String] {
        &self.stage.notices
    }

    /// Runs to the end, and tells `observer` of every step and task.
    pub fn run<O: Observer + Unpin + 'static>(self, observer: O) -> Finished<O> {
        self.simulation().run(observer)
    }

    pub(crate) fn watched_by(self, onlooker: Rc<dyn Onlooker>) -> Self {
        Self { policy: watched(self.policy, onlooker), ..self }
    }

    pub(crate) fn simulation(self) -> Simulation {
        let Self { stage: BuiltScenario { topology, model, feed, .. }, real, emulated, .. } = self;
        let Disturbances { faults, hazards, protocol } = self.disturbances;
        let backend = move || real.clone().map_or_else(|| emulated(), |real| Box::new(real));
        Simulation::new(topology, model, feed, self.policy, backend)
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
