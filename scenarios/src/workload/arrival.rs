//! The release of one task.

use std::sync::Arc;

use iapetus_core::{NodeId, Time};

#[derive(Clone)]
pub(super) struct Arrival {
    pub(super) release: Time,
    pub(super) origin: Origin,
    /// Its class, unless that is to be drawn.
    pub(super) class: Option<u16>,
    pub(super) target: Option<Arc<str>>,
}

#[derive(Clone, Copy)]
pub(super) enum Origin {
    /// Whichever satellite is then the active source of this number.
    ActiveSource(u32),
    Satellite(NodeId),
}
