//! What a [`Router`](crate::Router) finds.

use serde::{Deserialize, Serialize};

use crate::{NodeId, Time};

/// A path for one payload.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Route {
    /// The receiver of each hop; empty if the data is already there.
    pub hops: Vec<NodeId>,
    /// When the last of them has the data.
    pub arrival: Time,
    /// The battery draw of the senders.
    pub battery_j: f64,
}

/// One way of reaching a node. [`Router::route`](crate::Router::route) spells it out.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reach {
    /// The node reached.
    pub node: NodeId,
    /// When it has the data.
    pub arrival: Time,
    /// The battery draw so far.
    pub battery_j: f64,
    /// The hops so far.
    pub hops: u32,
    pub(crate) first_hop: NodeId,
    /// The trees of its [`Path`](crate::Path).
    pub(crate) trees: u8,
    /// Its index among the router's labels.
    pub(crate) label: u32,
    /// The label of the reach that it extends by one hop.
    pub(crate) parent: u32,
    /// Once offered, the reach of the same node that was offered before it.
    pub(crate) earlier: Option<u32>,
}

impl Reach {
    pub(crate) fn first_hop_via(&self, next: NodeId) -> NodeId {
        if self.hops == 0 { next } else { self.first_hop }
    }
}
