//! The simulated fabric: every actor in one process, on virtual time.

mod fabric;
mod faults;

use std::rc::Rc;

use iapetus_core::{Assignment, Backend, Feed, Policy, SystemModel, Time, Topology};

use self::fabric::SimulatedFabric;
pub use self::faults::Faults;
use crate::actor::ActorFactory;
use crate::clock::{Clock, Pace};
use crate::dispatch::RunContext;
use crate::roles::RoleConfig;
use crate::snapshot::SavedRoles;
use crate::timeline::Timeline;
use crate::{Finished, Hazards, Observer, Protocol, RunError, Snapshot};

/// A run on the simulated fabric.
pub struct Simulation {
    topology: Topology,
    model: SystemModel,
    feed: Box<dyn Feed>,
    factory: ActorFactory,
    faults: Faults,
    hazards: Hazards,
    speed: Option<f64>,
    resumed: Option<(Timeline, SavedRoles)>,
}

impl Simulation {
    /// Each sensing satellite and leader gets a policy of its own from `policy`, and each manager
    /// and ground endpoint one from `backend` for each platform and model that it meets.
    pub fn new(
        topology: Topology,
        model: SystemModel,
        feed: Box<dyn Feed>,
        policy: impl Fn() -> Box<dyn Policy> + 'static,
        backend: impl Fn(Assignment) -> Box<dyn Backend> + 'static,
    ) -> Self {
        let factory = ActorFactory {
            policy: Box::new(policy),
            backend: Some(Rc::new(backend)),
            radio: false,
            config: RoleConfig::default(),
        };
        Self {
            topology,
            model,
            feed,
            factory,
            faults: Faults::default(),
            hazards: Hazards::default(),
            speed: None,
            resumed: None,
        }
    }

    /// Changes the limits of the commit protocol.
    #[must_use]
    pub fn with_protocol(mut self, protocol: Protocol) -> Self {
        self.factory.config.protocol = protocol;
        self
    }

    /// Makes the fabric unreliable.
    #[must_use]
    pub fn with_faults(mut self, faults: Faults) -> Self {
        self.faults = faults;
        self
    }

    /// Makes processors, links and nodes unreliable.
    #[must_use]
    pub fn with_hazards(mut self, hazards: Hazards) -> Self {
        self.hazards = hazards;
        self
    }

    /// Lets no more than `speed` seconds of the run pass in each real one. The records stay the same.
    #[must_use]
    pub fn paced(mut self, speed: f64) -> Self {
        self.speed = Some(speed);
        self
    }

    /// Goes on from `snapshot`, which must come from a simulation that was built in the same way.
    pub fn resuming(mut self, snapshot: &Snapshot) -> Result<Self, RunError> {
        let (timeline, roles) = snapshot.open()?;
        let situation = timeline.situation.borrow();
        if (situation.topology(), situation.model()) != (&self.topology, &self.model) {
            return Err(RunError::Snapshot("it is of another constellation or cost model".into()));
        }
        drop(situation);
        self.resumed = Some((timeline, roles));
        Ok(self)
    }

    /// Runs on this thread until every task has ended and every message is delivered.
    ///
    /// # Panics
    ///
    /// If called from inside an async runtime.
    pub fn run<O: Observer + Unpin + 'static>(self, observer: O) -> Finished<O> {
        let Self { topology, model, feed, mut factory, faults, mut hazards, speed, resumed } = self;
        hazards.partitions.clone_from(&faults.partitions);
        factory.config.hazards = hazards.into();
        let (timeline, saved) = resumed.unwrap_or_else(|| {
            let lead = faults.commit_lead() + factory.config.protocol.routed_lead;
            (Timeline::new(topology, model, feed.as_ref(), lead), Vec::new())
        });
        let pace = speed.map(Clock::new).map(|clock| {
            // A resumed run is already some way in, so its time zero lies in the past.
            let elapsed = clock.wall(timeline.queue.now() - Time::ZERO);
            clock.set_zero(-(elapsed.as_nanos() as i64));
            Pace::new(clock)
        });
        RunContext { timeline, feed, factory, saved }
            .run(SimulatedFabric { faults, pace }, observer)
    }
}
