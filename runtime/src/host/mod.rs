//! One process of a deployment: its share of the actors, on the wall clock.

mod fabric;
mod landing;
mod letter;
mod network;
mod processor;
mod roster;

use std::collections::BTreeMap;
use std::io;
use std::sync::mpsc::Receiver;
use std::time::Instant;

use iapetus_core::{Backend, Content, Domain, Feed, Payload, Policy, Span, SystemModel, Topology};

use self::fabric::HostFabric;
pub(crate) use self::network::{Arrival, inbox_sender};
pub use self::network::{Destination, HostId, InboxSender, Network, Shipment};
use self::processor::Processor;
use crate::actor::Cast;
use crate::dispatch::{Production, Timeline};
use crate::roles::Hardware;
use crate::{Finished, Hazards, Observer, Protocol, RunError};

/// Which host runs the actors of each swarm and station, as one of those hosts sees it.
#[derive(Clone, Debug)]
pub struct Placement {
    here: HostId,
    hosts: usize,
    placed: BTreeMap<Domain, HostId>,
}

impl Placement {
    /// A deployment of `hosts`, seen from `here`. The coordinator runs whatever is not `placed`.
    pub fn new(
        here: HostId,
        hosts: usize,
        placed: impl IntoIterator<Item = (Domain, HostId)>,
    ) -> Self {
        Self { here, hosts, placed: placed.into_iter().collect() }
    }

    /// The host that this is seen from.
    pub fn here(&self) -> HostId {
        self.here
    }

    /// Whether this host runs the actors of `domain`.
    pub fn is_here(&self, domain: Domain) -> bool {
        self.host_of(domain) == self.here
    }

    /// Whether this host is the coordinator.
    pub fn is_coordinator(&self) -> bool {
        self.here == HostId::COORDINATOR
    }

    fn host_of(&self, domain: Domain) -> HostId {
        self.placed.get(&domain).copied().unwrap_or(HostId::COORDINATOR)
    }

    fn others(&self) -> impl Iterator<Item = HostId> + use<> {
        let here = self.here;
        (0..self.hosts).map(HostId).filter(move |&host| host != here)
    }
}

/// How a host runs layers.
#[non_exhaustive]
pub enum Compute {
    /// Each manager gets a backend that answers at once with a modelled time, which then passes.
    Emulated(Box<dyn Fn() -> Box<dyn Backend>>),
    /// All of the host's nodes take turns on one backend, which runs on a thread of its own.
    Real(Box<dyn Backend + Send>),
}

/// One process's part of a deployed run.
///
/// The coordinator's observer is told of every task and step. Any other host's is told only of the
/// steps that ran there.
pub struct Host {
    production: Production,
    placement: Placement,
    processor: Option<Processor>,
    inbox_sender: InboxSender,
    inbox: Receiver<(Instant, Arrival)>,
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
        let (inbox_sender, inbox) = inbox_sender();
        let (backend, processor) = match compute {
            Compute::Emulated(backend) => (Some(backend), None),
            Compute::Real(backend) => {
                (None, Some(Processor::start(backend, inbox_sender.clone())?))
            }
        };
        let hardware =
            move || Hardware { backend: backend.as_ref().map(|make| make()), radio: true };
        let cast = Cast {
            policy: Box::new(policy),
            hardware: Box::new(hardware),
            protocol: Protocol::default(),
            hazards: Default::default(),
        };
        let production = Production { timeline, feed, cast, saved: Vec::new() };
        Ok(Self { production, placement, processor, inbox_sender, inbox })
    }

    /// Changes the limits of the commit protocol, which must be the same on every host.
    #[must_use]
    pub fn with_protocol(mut self, protocol: Protocol) -> Self {
        self.production.cast.protocol = protocol;
        self
    }

    /// Makes this host's emulated processors, links and nodes unreliable.
    #[must_use]
    pub fn with_hazards(mut self, hazards: Hazards) -> Self {
        self.production.cast.hazards = hazards.into();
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
        let Self { production, placement, processor, inbox, .. } = self;
        let fabric = HostFabric::new(
            Box::new(network),
            inbox,
            processor,
            placement,
            production.cast.protocol,
        );
        production.run(fabric, observer)
    }
}

/// Reads the image files into a payload that is about to leave its host before its first layer.
pub(crate) fn attach_images(payload: &mut Payload) -> io::Result<()> {
    if let Content::Images(images) = &payload.content
        && payload.tokens.is_empty()
        && payload.files.is_empty()
    {
        for (path, _) in images {
            let named = |error: io::Error| {
                io::Error::new(error.kind(), format!("{}: {error}", path.display()))
            };
            payload.files.push(std::fs::read(path).map_err(named)?.into());
        }
    }
    Ok(())
}
