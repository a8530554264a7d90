//! The nodes' speeds, powers and heat, as a planner sees them.

use iapetus_core::{
    CostModel, Hop, Interval, Limit, NodeId, Power, PowerMode, Run, Span, Stock, Time, View,
};

/// A view's hardware for the task that is being decided.
#[derive(Clone, Copy)]
pub(crate) struct Hardware<'a> {
    pub(crate) view: &'a View,
    /// Whether the nodes differ or can overheat, as far as the planner can tell. If not, it takes every
    /// node to have the top-level tables.
    pub(crate) varies: bool,
    /// Whether it is kept from knowing platforms and temperatures.
    is_blind: bool,
}

impl<'a> Hardware<'a> {
    /// The hardware as it is.
    pub(crate) fn of(view: &'a View) -> Self {
        let varies = view.model().platforms.len() > 1 || view.model().thermal.is_some();
        Self { view, varies, is_blind: false }
    }

    /// As it is if the planner `sees` it, and else as though all nodes were alike and none got hot.
    /// That shows what knowing the hardware is worth.
    pub(crate) fn seen_if(sees: bool, view: &'a View) -> Self {
        if sees { Self::of(view) } else { Self { view, varies: false, is_blind: true } }
    }

    #[inline]
    pub(crate) fn can_run(self, node: NodeId) -> bool {
        !self.varies || self.view.can_run(node)
    }

    /// The task's model with its times on `node`, if it can run there.
    #[inline]
    pub(crate) fn costs_on(self, node: NodeId) -> Option<&'a CostModel> {
        if self.varies { self.view.costs_on(node) } else { Some(self.view.costs()) }
    }

    /// How many times as long as on the top-level hardware a dense task takes on `node`.
    #[inline]
    pub(crate) fn slowness(self, node: NodeId, mode: PowerMode) -> f64 {
        let usual = self.view.costs();
        match self.view.costs_on(node) {
            Some(own) if self.varies && !std::ptr::eq(own, usual) => {
                own.dense_time(mode).secs() / usual.dense_time(mode).secs()
            }
            _ => 1.0,
        }
    }

    /// About how long work takes on `node` that takes `usual` on the top-level hardware.
    #[inline]
    pub(crate) fn time_on(self, node: NodeId, mode: PowerMode, usual: Span) -> Span {
        if self.varies { Span::from_secs(usual.secs() * self.slowness(node, mode)) } else { usual }
    }

    #[inline]
    pub(crate) fn power(self, node: NodeId) -> &'a Power {
        if self.varies { self.view.power_of(node) } else { &self.view.model().power }
    }

    /// The work of this task's model that a satellite can do in a second.
    #[inline]
    pub(crate) fn capacity(self, satellite: NodeId, mode: PowerMode) -> f64 {
        let lit = mode == PowerMode::Sunlit;
        match self.varies {
            true if self.can_run(satellite) => self.view.capacity_of(satellite, lit),
            true => 0.0,
            false => self.view.model().capacity(lit),
        }
    }

    #[inline]
    pub(crate) fn run(
        self,
        node: NodeId,
        ready: Time,
        length: impl Fn(PowerMode) -> Span,
    ) -> Option<Run> {
        if self.is_blind {
            self.view.earliest_gap(node, ready, length)
        } else {
            self.view.earliest_run(node, ready, length)
        }
    }

    /// What `node` has to spend under `limit`.
    pub(crate) fn stock(self, limit: Limit, node: NodeId) -> Option<Stock> {
        self.view.stock(limit, node).filter(|_| !(self.is_blind && limit == Limit::Heat))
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
        let others = first.filter(|_| self.varies).into_iter().flat_map(move |first| {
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
