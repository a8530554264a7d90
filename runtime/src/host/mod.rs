//! One process of a deployment: its share of the actors, on the wall clock.

mod fabric;
mod handoffs;
mod inbox;
mod lag;
mod live_tasks;
mod network;
mod placement;
mod processor;
mod receipts;
mod roster;
mod steps;
mod validity;
mod wire;

use iapetus_core::{Backend, Feed, Policy, Span, SystemModel, TaskId, Topology};

use self::fabric::HostFabric;
pub use self::inbox::InboxSender;
pub(crate) use self::inbox::{Arrival, Inbox, inbox};
pub use self::lag::LAG_ALLOWANCE;
pub use self::network::{Contact, Destination, HostId, Network, Shipment};
pub use self::placement::Placement;
use self::processor::Processor;
pub use self::roster::{HostRecord, Roster};
pub use self::steps::RecordedSteps;
pub(crate) use self::wire::attach_images;
use crate::actor::ActorFactory;
use crate::dispatch::RunContext;
use crate::roles::RoleConfig;
use crate::timeline::Timeline;
use crate::{Finished, Hazards, MakeBackend, Observer, Protocol, RunError};

/// How a host runs layers.
pub enum Compute {
    /// Each manager gets backends that answer at once with a modelled time, which then passes.
    Emulated(MakeBackend),
    /// All of the host's nodes take turns on one thread, which has a backend for each model, by number.
    Real(Vec<Box<dyn Backend + Send>>),
}

/// One process's part of a deployed run.
///
/// The coordinator's observer is told of every task, step and host. Any other host's is told only of the
/// steps that ran there.
pub struct Host {
    context: RunContext,
    placement: Placement,
    processor: Option<Processor>,
    inbox_sender: InboxSender,
    inbox: Inbox,
    inheritance: Inheritance,
}

/// What a coordinator takes over from an earlier one.
struct Inheritance {
    is_recorded: Box<dyn Fn(TaskId) -> bool>,
    steps: RecordedSteps,
    roster: Roster,
}

impl Host {
    /// Computes the first orbit of the world, so that the run can start on time. No step is planned
    /// sooner than `lead` from now, which should cover a commit across hosts.
    pub fn new(
        topology: Topology,
        model: SystemModel,
        mut feed: Box<dyn Feed>,
        policy: impl Fn() -> Box<dyn Policy> + 'static,
        compute: Compute,
        placement: Placement,
        lead: Span,
    ) -> Result<Self, RunError> {
        let mut timeline = Timeline::new(topology, model, feed.as_ref(), lead);
        timeline.open(feed.as_mut())?;
        timeline.advance(feed.as_mut())?;
        let (inbox_sender, inbox) = inbox();
        let (backend, processor) = match compute {
            Compute::Emulated(backend) => (Some(backend), None),
            Compute::Real(backend) => {
                (None, Some(Processor::start(backend, inbox_sender.clone())?))
            }
        };
        let config = RoleConfig::default();
        let factory = ActorFactory { policy: Box::new(policy), backend, radio: true, config };
        let context = RunContext { timeline, feed, factory, saved: Vec::new() };
        let inheritance = Inheritance {
            is_recorded: Box::new(|_| false),
            steps: RecordedSteps::default(),
            roster: Roster::default(),
        };
        Ok(Self { context, placement, processor, inbox_sender, inbox, inheritance })
    }

    /// Changes the limits of the commit protocol, which must be the same on every host.
    #[must_use]
    pub fn with_protocol(mut self, protocol: Protocol) -> Self {
        self.context.factory.config.protocol = protocol;
        self
    }

    /// Makes this host's emulated processors, links and nodes unreliable.
    #[must_use]
    pub fn with_hazards(mut self, hazards: Hazards) -> Self {
        self.context.factory.config.hazards = hazards.into();
        self
    }

    /// For a coordinator that takes the place of an earlier one, which recorded the tasks for which
    /// `is_recorded` holds and those `steps`, and whose last `roster` that was.
    #[must_use]
    pub fn resuming(
        mut self,
        is_recorded: impl Fn(TaskId) -> bool + 'static,
        steps: RecordedSteps,
        roster: Roster,
    ) -> Self {
        self.inheritance = Inheritance { is_recorded: Box::new(is_recorded), steps, roster };
        self
    }

    /// Where the network is to leave what it receives for this host.
    pub fn inbox_sender(&self) -> InboxSender {
        self.inbox_sender.clone()
    }

    /// Runs on this thread until the coordinator has every task's record.
    ///
    /// # Panics
    ///
    /// If called from inside an async runtime.
    pub fn run<O: Observer + Unpin + 'static>(
        self,
        network: impl Network + 'static,
        observer: O,
    ) -> Finished<O> {
        let Self { context, placement, processor, inbox, inheritance, .. } = self;
        let (network, protocol) = (Box::new(network), context.factory.config.protocol);
        let fabric = HostFabric::new(network, inbox, processor, placement, protocol, inheritance);
        context.run(fabric, observer)
    }
}
