//! The line from a station to where data is used. It carries one task's data at a time.

use crate::{Interval, NodeId, Resource, Situation, Span, Time};

impl Situation {
    /// The rate at which `station` passes on what it has received, if that is limited.
    #[inline]
    pub fn backhaul_bps(&self, station: NodeId) -> Option<f64> {
        let number = station.index().checked_sub(self.topology().satellites().len())?;
        *self.model().backhaul_bps.get(number)?
    }

    /// When the backhaul of `node` can carry `bytes` that have `landed` there, unless it has none.
    #[inline]
    pub(super) fn backhaul(&self, node: NodeId, landed: Time, bytes: u64) -> Option<Interval> {
        let length = Span::from_secs(bytes as f64 * 8.0 / self.backhaul_bps(node)?);
        let length = length.max(Span::from_nanos(1));
        let start = self.node(node).calendar(Resource::Backhaul).earliest(landed, length);
        Some(Interval::lasting(start, length))
    }

    /// When those bytes can be used.
    #[inline]
    pub(super) fn past_backhaul(&self, node: NodeId, landed: Time, bytes: u64) -> Time {
        self.backhaul(node, landed, bytes).map_or(landed, |during| during.end)
    }
}
