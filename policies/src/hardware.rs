//! The nodes' speeds, powers and heat, as a planner sees them.

use iapetus_core::{CostModel, Hop, Interval, NodeId, Power, PowerMode, Run, Span, Time, View};

/// A view's hardware for the task that is being decided.
#[derive(Clone, Copy)]
pub(crate) struct Hardware<'a> {
    pub(crate) view: &'a View,
    /// Whether any node is on a platform or can overheat, and the planner may know. If not, every node
    /// seems to have the top-level tables, and none to get hot.
    pub(crate) differs: bool,
}

impl<'a> Hardware<'a> {
    /// A planner that is not `aware` shows what knowing the hardware is worth.
    pub(crate) fn new(view: &'a View, is_aware: bool) -> Self {
        let fleet = &view.model().fleet;
        Self { view, differs: is_aware && (!fleet.platforms.is_empty() || fleet.thermal.is_some()) }
    }

    #[inline]
    pub(crate) fn can_run(self, node: NodeId) -> bool {
        !self.differs || self.view.can_run(node)
    }

    /// The times on `node`, if they are not the top-level ones, which planners keep tables of.
    #[inline]
    pub(crate) fn own_costs(self, node: NodeId) -> Option<&'a CostModel> {
        let is_on_platform = self.differs && self.view.model().platform_of(node).is_some();
        is_on_platform.then(|| self.view.costs_on(node))?
    }

    /// How many times as long as on the top-level hardware a dense task takes on `node`.
    #[inline]
    pub(crate) fn slowness(self, node: NodeId, mode: PowerMode) -> f64 {
        let ratio = |own: &CostModel| {
            own.dense_time(mode).secs() / self.view.costs().dense_time(mode).secs()
        };
        self.own_costs(node).map_or(1.0, ratio)
    }

    /// About how long work takes on `node` that takes `usual` on the top-level hardware.
    #[inline]
    pub(crate) fn time_on(self, node: NodeId, mode: PowerMode, usual: Span) -> Span {
        if self.differs { Span::from_secs(usual.secs() * self.slowness(node, mode)) } else { usual }
    }

    #[inline]
    pub(crate) fn power(self, node: NodeId) -> &'a Power {
        if self.differs { self.view.power_of(node) } else { &self.view.model().power }
    }

    /// The work of this task's model that a satellite can do in a second.
    #[inline]
    pub(crate) fn capacity(self, satellite: NodeId, mode: PowerMode) -> f64 {
        let lit = mode == PowerMode::Sunlit;
        match self.differs {
            true if self.can_run(satellite) => self.view.capacity_of(satellite, lit),
            true => 0.0,
            false => self.view.model().capacity(lit),
        }
    }

    #[inline]
    pub(crate) fn run(self, node: NodeId, ready: Time, length: impl Fn(PowerMode) -> Span) -> Run {
        if self.differs {
            self.view.run(node, ready, length)
        } else {
            self.view.run_by_calendar(node, ready, length)
        }
    }

    /// The ways down from `satellite` that are worth trying: to the station that has the data first,
    /// and to any other in sight whose hardware is different.
    pub(crate) fn downlinks(
        self,
        satellite: NodeId,
        bytes: u64,
        within: Interval,
    ) -> impl Iterator<Item = Hop> {
        let view = self.view;
        let first = view.downlink(satellite, bytes, within);
        let others = first.filter(|_| self.differs).into_iter().flat_map(move |first| {
            let is_other = move |&station: &NodeId| {
                view.platform_of(station) != view.platform_of(first.to) && view.can_run(station)
            };
            let stations =
                view.world().passes(satellite, within).map(|pass| pass.b).filter(is_other);
            stations.filter_map(move |station| view.hop(satellite, station, bytes, within))
        });
        first.into_iter().chain(others)
    }
}
