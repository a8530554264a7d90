//! What limits the radios, and where a task's result has to go.

use serde::{Deserialize, Serialize};

use crate::{Action, NodeId, Resource, Scheduled, Topology, View};

/// The default has no limit, and leaves results where they were computed.
#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Communication {
    /// The size of a result, if it must reach a station.
    pub result_bytes: Option<u64>,
    /// The most transfers that one satellite sends at once.
    pub terminals: Option<u32>,
    /// The most satellites that each station hears at once. It is empty if no station has a limit.
    pub antennas: Vec<Option<u32>>,
}

impl Communication {
    #[inline]
    pub fn antennas_of(&self, node: NodeId, topology: &Topology) -> Option<u32> {
        *self.antennas.get(node.index().checked_sub(topology.satellites().len())?)?
    }

    #[inline]
    pub(crate) fn has_limits(&self) -> bool {
        self.terminals.is_some() || !self.antennas.is_empty()
    }
}

impl View {
    /// The size of a task's result, if the task ends only when that reaches a station.
    #[inline]
    pub fn result_bytes(&self) -> Option<u64> {
        self.model().communication.result_bytes
    }

    /// The most transfers that a satellite sends at once, its downlink included, if that is limited.
    #[inline]
    pub fn terminals(&self) -> Option<u32> {
        self.model().communication.terminals
    }

    /// The most satellites that `station` hears at once, if that is limited.
    #[inline]
    pub fn antennas(&self, station: NodeId) -> Option<u32> {
        self.model().communication.antennas_of(station, self.topology())
    }

    /// What a station with few antennas books, if `step` sends to one.
    #[doc(hidden)]
    pub fn reception(&self, step: &Scheduled) -> Option<Scheduled> {
        let Action::Transfer { to, .. } = step.action else { return None };
        self.antennas(to)?;
        let resource = Resource::Antenna(step.node);
        Some(Scheduled { node: to, resource, power_w: 0.0, battery_j: 0.0, ..step.clone() })
    }
}
