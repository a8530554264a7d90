//! One scenario, joined to its policy and backend.

use iapetus_backends::RealBackend;
use iapetus_core::Topology;
use iapetus_runtime::{Protocol, Simulation};
use iapetus_scenarios::Stage;

use crate::identity::{Identity, identify};
use crate::measured::{Measured, Sources, Venue, backends};
use crate::registry::PolicyFactory;
use crate::{Error, Finished, Observer, Registry, Scenario};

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
    pub(crate) stage: Stage,
    pub(crate) sources: Sources,
    pub(crate) real: Option<RealBackend>,
    pub(crate) policy: PolicyFactory,
    pub(crate) identity: Identity,
}

impl Experiment {
    /// Builds the world of `scenario`, and its policy from `registry`.
    pub fn new(scenario: Scenario, registry: &Registry) -> Result<Self, Error> {
        Self::at(Venue::Simulation, scenario, registry)
    }

    pub(crate) fn at(
        venue: Venue<'_>,
        mut scenario: Scenario,
        registry: &Registry,
    ) -> Result<Self, Error> {
        registry.resolve(&mut scenario)?;
        let Measured { stage, real, sources, fingerprints } = Measured::build(&scenario, venue)?;
        let policy = registry.build(&scenario, stage.model.costs())?;
        let mut identity = identify(&scenario, &stage.topology)?;
        identity.extend(fingerprints);
        Ok(Self { scenario, stage, sources, real, policy, identity })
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

    pub(crate) fn simulation(self) -> Simulation {
        let (protocol, Stage { topology, model, feed, .. }) = (self.protocol(), self.stage);
        let backend = backends(self.real, model.costs());
        Simulation::new(topology, model, feed, self.policy, backend).with_protocol(protocol)
    }

    pub(crate) fn protocol(&self) -> Protocol {
        let mut protocol = Protocol::default();
        protocol.attempts = self.scenario.runtime.commit_attempts;
        protocol
    }
}
