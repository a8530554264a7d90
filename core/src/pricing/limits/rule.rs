//! The questions that every limit answers, and the one place where each is put to them all.

use crate::{
    Action, Interval, Limit, NodeId, NodeLedger, Platform, Refusal, Resource, Scheduled, Situation,
    SystemModel, Time, World,
};

/// What one step asks of one node.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Demand {
    /// The node that is asked.
    pub node: NodeId,
    /// What the step occupies there.
    pub resource: Resource,
    /// When.
    pub interval: Interval,
    /// What it adds to the node's load.
    pub power_w: f64,
}

impl Scheduled {
    /// What it asks of the node that computes or sends.
    #[inline]
    pub fn demand(&self) -> Demand {
        let Self { node, resource, interval, power_w, .. } = *self;
        Demand { node, resource, interval, power_w }
    }

    /// What it asks of the receiver, if it is a transfer and that has to book anything.
    pub fn reception(&self, situation: &Situation) -> Option<Demand> {
        let Action::Transfer { to, .. } = self.action else { return None };
        situation.reception(self.node, to, self.interval)
    }
}

/// Something of a node's that steps use up, and that comes back only slowly. A planner can price what a
/// step takes of it, [`Limit::taken_by`], by how much is left for later tasks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stock {
    /// The share that is gone or booked.
    pub used: f64,
    /// How much there is in all.
    pub capacity: f64,
}

/// The node about which a limit is asked, with what is booked there.
#[derive(Clone, Copy)]
pub(crate) struct Site<'a> {
    pub(crate) world: &'a World,
    pub(crate) model: &'a SystemModel,
    pub(crate) ledger: &'a NodeLedger,
}

/// What a [`Limit`] does. All demands in one question are on its site.
pub(crate) trait Rule {
    /// The word under which results count a task that it has stopped.
    fn code(&self) -> &'static str;

    /// Why it has refused a plan on the node of that name.
    fn problem(&self, node: &str) -> String;

    /// For a manager: whether the node can take `demands` on top of all that is booked.
    fn admits(&self, site: Site<'_>, demands: &[Demand]) -> bool;

    /// For a manager: whether the demands of one plan add up, as draws on a battery do. If not, each is
    /// judged alone, and before any limit in which they do.
    fn adds_up(&self) -> bool {
        true
    }

    /// For pricing: whether a step waits until it keeps the limit. If not, a plan that the limit does not
    /// [admit](Self::admits) at its earliest times is refused.
    fn is_waited_for(&self) -> bool {
        true
    }

    /// For pricing: whether any step of this run may have to wait although its resource is free. Only
    /// then is [`Self::blocked_until`] asked, which keeps pricing quick in a run without the limit.
    fn may_delay(&self, _model: &SystemModel) -> bool {
        false
    }

    /// For pricing: if `wanted` would break the limit, the next start that is worth a try, or
    /// [`Time::MAX`] if there is none. The `earlier` steps of the same plan are not booked yet.
    fn blocked_until(
        &self,
        _site: Site<'_>,
        _wanted: Demand,
        _earlier: &[Scheduled],
    ) -> Option<Time> {
        None
    }

    /// For execution: whether `wanted` must wait for one of the `running` steps to end.
    fn is_in_use(&self, _site: Site<'_>, _wanted: Demand, _running: &[Demand]) -> bool {
        false
    }

    /// For execution: as [`Self::blocked_until`], for work that is due on a processor. It counts the steps
    /// as they have really run, and `wanted` has its real length.
    fn rests_until(&self, _site: Site<'_>, _wanted: Demand) -> Option<Time> {
        None
    }

    /// Moves the limit's own state in `ledger` on to `time`, before finished bookings are dropped.
    fn settle(&self, _ledger: &mut NodeLedger, _world: &World, _model: &SystemModel, _time: Time) {}

    /// For planners: what `node` has to spend, if the limit is of that kind and can bind there.
    fn stock(&self, _situation: &Situation, _node: NodeId) -> Option<Stock> {
        None
    }

    /// For planners: how much of that stock a step takes, which draws `battery_j`.
    #[inline]
    fn taken_by(&self, _demand: Demand, _battery_j: f64) -> f64 {
        0.0
    }
}

impl Limit {
    /// The word under which results count a task that it has stopped.
    pub fn code(self) -> &'static str {
        self.rule().code()
    }

    /// How much of its [`Stock`] a step takes, which makes `demand` and draws `battery_j`.
    #[inline]
    pub fn taken_by(self, demand: Demand, battery_j: f64) -> f64 {
        self.rule().taken_by(demand, battery_j)
    }

    /// Refuses `demands` unless the node of `site` admits them.
    pub(crate) fn check(self, site: Site<'_>, demands: &[Demand]) -> Result<(), Refusal> {
        if self.rule().admits(site, demands) { Ok(()) } else { Err(self.refusal(site)) }
    }

    pub(crate) fn refusal(self, site: Site<'_>) -> Refusal {
        Refusal::OverLimit { limit: self, node: site.world.topology().name(site.node()).into() }
    }
}

impl<'a> Site<'a> {
    #[inline]
    pub(crate) fn node(self) -> NodeId {
        self.ledger.node()
    }

    #[inline]
    pub(crate) fn platform(self) -> &'a Platform {
        self.model.platform_of(self.node())
    }

    /// The first limit that `wanted` would break, with the next start that is worth a try.
    pub(crate) fn blocked(self, wanted: Demand, earlier: &[Scheduled]) -> Option<(Limit, Time)> {
        let ask = |limit: Limit| Some((limit, limit.rule().blocked_until(self, wanted, earlier)?));
        Limit::ALL.into_iter().find_map(ask)
    }

    pub(crate) fn is_in_use(self, wanted: Demand, running: &[Demand]) -> bool {
        Limit::ALL.iter().any(|limit| limit.rule().is_in_use(self, wanted, running))
    }

    pub(crate) fn rests(self, wanted: Demand) -> Option<(Limit, Time)> {
        let ask = |limit: Limit| Some((limit, limit.rule().rests_until(self, wanted)?));
        Limit::ALL.into_iter().find_map(ask)
    }
}

impl Situation {
    /// What `node` has to spend under `limit`, if that is of such a kind and can bind there.
    pub fn stock(&self, limit: Limit, node: NodeId) -> Option<Stock> {
        limit.rule().stock(self, node)
    }

    #[inline]
    pub(crate) fn site(&self, node: NodeId) -> Site<'_> {
        Site { world: self.world(), model: self.model(), ledger: self.node(node) }
    }
}
