//! One scenario, joined to its policy and backend.

use iapetus_core::{Backend, Topology};
use iapetus_runtime::{Protocol, Simulation};
use iapetus_scenarios::Stage;

use crate::measured::{Measured, Sources};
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
    backend: Box<dyn Fn() -> Box<dyn Backend>>,
    pub(crate) policy: PolicyFactory,
}

impl Experiment {
    /// Builds the world of `scenario`, and its policy from `registry`.
    pub fn new(mut scenario: Scenario, registry: &Registry) -> Result<Self, Error> {
        registry.resolve(&mut scenario)?;
        let measured = Measured::build(&scenario)?;
        let (backend, Measured { stage, sources, .. }) = (Box::new(measured.backends()), measured);
        let policy = registry.build(&scenario, stage.model.costs())?;
        Ok(Self { scenario, stage, sources, backend, policy })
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
        let Stage { topology, model, feed, .. } = self.stage;
        let mut protocol = Protocol::default();
        protocol.attempts = self.scenario.runtime.commit_attempts;
        Simulation::new(topology, model, feed, self.policy, self.backend)
            .with_protocol(protocol)
            .run(observer)
    }
}
