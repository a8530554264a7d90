//! The last leg of a task: its result's way to the ground.

use crate::{NodeId, Route, Router, Time, View};

impl View {
    /// The earliest route to any station for a result that is `ready` on `node`, unless none gets
    /// there by the `deadline`. It has no hops if `node` is a station, or results stay in orbit.
    ///
    /// [`Self::price`] adds these hops to every plan, so a policy needs this only to look ahead.
    pub fn delivery(&self, node: NodeId, ready: Time, deadline: Time) -> Option<Route> {
        let Some(bytes) = self.result_bytes().filter(|_| !self.topology().is_station(node)) else {
            return Some(Route { hops: Vec::new(), arrival: ready, battery_j: 0.0 });
        };
        let mut router = Router::for_result(self, node, bytes, ready, deadline);
        let exit = router.find(|reach| self.topology().is_station(reach.node))?;
        Some(router.route(exit))
    }
}
