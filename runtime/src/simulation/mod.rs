//! The simulated fabric: every actor in one process, on virtual time.

mod fabric;
mod faults;
mod queue;

use std::io;

use actix::{Actor, System};
use iapetus_core::{Backend, Feed, FeedError, Policy, SystemModel, Time, Topology, View, World};
use thiserror::Error;

use self::fabric::Fabric;
pub use self::faults::{Faults, Partition};
use crate::actor::Cast;
use crate::{Observer, Protocol};

/// Why a run stopped before its end.
#[derive(Debug, Error)]
#[non_exhaustive]
pub enum RunError {
    /// The world or the workload could not be served.
    #[error(transparent)]
    Feed(#[from] FeedError),
    /// The observer, or the actor system, met an I/O error.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// A role, or the policy or backend inside it, panicked.
    #[error("{actor} panicked at {at} s: {message}")]
    Panicked {
        /// The actor's key expression.
        actor: String,
        /// The virtual time.
        at: Time,
        /// The panic's text.
        message: String,
    },
}

/// What is left after a run, whether or not it reached its end.
#[non_exhaustive]
pub struct Finished<O> {
    /// The observer, with whatever it has gathered.
    pub observer: O,
    /// The view, with every manager's last ledger; or why the run stopped early.
    pub result: Result<View, RunError>,
    /// The messages and timers that were delivered to actors.
    pub deliveries: u64,
}

/// A run on the simulated fabric.
pub struct Simulation {
    topology: Topology,
    model: SystemModel,
    feed: Box<dyn Feed>,
    cast: Cast,
    faults: Faults,
}

impl Simulation {
    /// Each sensing satellite and leader gets a policy of its own from `policy`, and each manager
    /// and ground endpoint a backend from `backend`.
    pub fn new(
        topology: Topology,
        model: SystemModel,
        feed: Box<dyn Feed>,
        policy: impl Fn() -> Box<dyn Policy> + 'static,
        backend: impl Fn() -> Box<dyn Backend> + 'static,
    ) -> Self {
        let cast = Cast {
            policy: Box::new(policy),
            backend: Box::new(backend),
            protocol: Protocol::default(),
        };
        Self { topology, model, feed, cast, faults: Faults::default() }
    }

    /// Changes the limits of the commit protocol.
    #[must_use]
    pub fn with_protocol(mut self, protocol: Protocol) -> Self {
        self.cast.protocol = protocol;
        self
    }

    /// Makes the fabric unreliable.
    #[must_use]
    pub fn with_faults(mut self, faults: Faults) -> Self {
        self.faults = faults;
        self
    }

    /// Runs on this thread until every task has ended and every message is delivered.
    ///
    /// # Panics
    ///
    /// If called from inside an async runtime.
    pub fn run<O: Observer + Unpin + 'static>(self, observer: O) -> Finished<O> {
        // Without the I/O and timer drivers: virtual time needs neither, and they cost system calls.
        let runtime = || {
            tokio::runtime::Builder::new_current_thread()
                .build()
                .expect("a runtime without drivers")
        };
        let (look_ahead, lead) = (self.feed.look_ahead(), self.faults.commit_lead());
        let view = View::new(World::new(self.topology), self.model, look_ahead, lead);
        System::with_tokio_rt(runtime).block_on(async {
            let (done, finished) = tokio::sync::oneshot::channel();
            // An actor stops once nothing holds its address.
            let _fabric =
                Fabric::new(view, self.feed, self.cast, self.faults, observer, done).start();
            finished.await.expect("the fabric answers before it stops")
        })
    }
}
