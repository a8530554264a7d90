//! The partial plans of the branch and bound. As in a shortest-path search, each is a *label* that
//! points to the one before it, so a whole plan is only built for the winner.

use iapetus_core::{NodeId, Time};

/// A partial plan: the task's data at a member or at its source, ready for the next group of layers.
#[derive(Clone, Copy)]
pub(super) struct Label {
    /// Its schedule, as an index into the options.
    pub(super) option: usize,
    /// How many groups of that schedule have run.
    pub(super) done: usize,
    pub(super) node: NodeId,
    pub(super) ready: Time,
    /// Ψ so far, apart from time.
    pub(super) score: f64,
    pub(super) from: Predecessor,
}

/// How the data came to a label's node.
#[derive(Clone, Copy)]
pub(super) enum Predecessor {
    /// It has not moved, and the source is no member. It may only run first layers, to send less.
    Source,
    /// By the ingress route with this index.
    Ingress(usize),
    /// In one hop from an earlier label's node, which ran the layers between the two.
    Label(usize),
}

/// How a complete plan ends: a label's node runs up to `done`, and any station given runs the rest.
#[derive(Clone, Copy)]
pub(super) struct PlanEnd {
    pub(super) label: usize,
    pub(super) done: usize,
    pub(super) station: Option<NodeId>,
}

/// When a label has its data, and its Ψ apart from time.
pub(super) struct Arrival {
    pub(super) ready: Time,
    pub(super) score: f64,
}
