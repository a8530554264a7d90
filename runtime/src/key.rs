//! Addresses. Actors know each other by these and by nothing else.

use std::fmt;

use iapetus_core::{Domain, NodeId, SwarmId, Topology};
use serde::{Deserialize, Serialize};

/// A topic on the fabric. It displays as a zenoh key expression, relative to the run's prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) enum Key {
    /// A satellite, as the source of tasks.
    Sensor(NodeId),
    /// The leader of a swarm.
    Leader(SwarmId),
    /// A swarm's resource manager, or a station's ground endpoint.
    Manager(Domain),
    /// Where managers publish their ledgers. Every host subscribes, to keep its situation.
    Ledgers,
    /// Where finished tasks and steps are published.
    Records,
    /// The real processor and radio of the sender's own host.
    Hardware,
}

impl Key {
    /// The swarm or station in which the subscriber lives, if it is one actor.
    pub(crate) fn home(self, topology: &Topology) -> Option<Domain> {
        match self {
            Self::Sensor(node) => Some(topology.domain_of(node)),
            Self::Leader(swarm) => Some(Domain::Swarm(swarm)),
            Self::Manager(domain) => Some(domain),
            Self::Ledgers | Self::Records | Self::Hardware => None,
        }
    }

    /// The satellite or station on which that actor runs.
    pub(crate) fn node(self, topology: &Topology) -> Option<NodeId> {
        match self {
            Self::Sensor(node) => Some(node),
            _ => self.home(topology).map(|home| manager_node(home, topology)),
        }
    }
}

/// A swarm's manager runs on the satellite that leads it.
pub(crate) fn manager_node(domain: Domain, topology: &Topology) -> NodeId {
    match domain {
        Domain::Swarm(swarm) => topology.swarm(swarm).leader(),
        Domain::Station(station) => station,
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sensor(node) => write!(f, "satellite/{node}/sensor"),
            Self::Leader(swarm) => write!(f, "swarm/{swarm}/leader"),
            Self::Manager(Domain::Swarm(swarm)) => write!(f, "swarm/{swarm}/manager"),
            Self::Manager(Domain::Station(node)) => write!(f, "station/{node}/endpoint"),
            Self::Ledgers => f.write_str("ledgers"),
            Self::Records => f.write_str("records"),
            Self::Hardware => f.write_str("hardware"),
        }
    }
}
