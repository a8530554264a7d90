//! The things that steps keep busy.

use iapetus_core::{NodeId, Topology};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Resource {
    /// A satellite's.
    Processor(NodeId),
    StationProcessor(NodeId),
    /// From the first satellite to the second.
    Link(NodeId, NodeId),
    Downlink(NodeId),
    /// All those of a station that has this many.
    Antennas(NodeId, u32),
    /// A station's.
    Backhaul(NodeId),
}

impl Resource {
    /// The key of its kind in `scene.json`.
    pub(super) fn kind(self) -> &'static str {
        match self {
            Self::Processor(_) => "processor",
            Self::StationProcessor(_) => "station",
            Self::Link(..) => "link",
            Self::Downlink(_) => "downlink",
            Self::Antennas(..) => "antennas",
            Self::Backhaul(_) => "backhaul",
        }
    }

    pub(super) fn name(self, topology: &Topology) -> String {
        let name = |node| topology.name(node);
        match self {
            Self::Processor(node) | Self::StationProcessor(node) => {
                format!("{} processor", name(node))
            }
            Self::Link(from, to) => format!("{} → {}", name(from), name(to)),
            Self::Downlink(node) => format!("{} downlink", name(node)),
            Self::Antennas(node, _) => format!("{} antennas", name(node)),
            Self::Backhaul(node) => format!("{} backhaul", name(node)),
        }
    }

    /// How many steps it can serve at once.
    pub(super) fn capacity(self) -> f64 {
        if let Self::Antennas(_, count) = self { count.max(1).into() } else { 1.0 }
    }
}
