//! The few figures from which screening ranks a swarm.

use iapetus_core::{Interval, PowerMode, Pressure, Reach, Router, SwarmId, Task, View};

use crate::hardware::Hardware;
use crate::prices::{Prices, ScoreTerms};
use crate::swarm_context::{IngressRoute, exits};

/// A swarm that one task's input can reach.
pub(crate) struct SwarmSummary {
    pub(crate) swarm: SwarmId,
    /// The first of its satellites that the input can reach.
    pub(crate) ingress: Reach,
    pub(super) pressure: Pressure,
    /// The members to which the search for swarms has found a route.
    pub(crate) reached: Vec<IngressRoute>,
    pub(crate) prices: Prices,
    /// Work per second, over all members that can run the task (μ).
    pub(super) capacity: f64,
    /// The mean battery draw of a unit of work on those members.
    pub(super) dense_j: f64,
    /// Lower is better.
    pub(super) rank: f64,
}

impl SwarmSummary {
    /// `None` for a swarm that can neither run the task nor send it down.
    pub(super) fn new(
        swarm: SwarmId,
        ingress: Reach,
        terms: ScoreTerms,
        task: &Task,
        hardware: Hardware<'_>,
    ) -> Option<Self> {
        let view = hardware.view;
        let members = view.topology().swarm(swarm).members();
        let able = || members.iter().copied().filter(|&member| hardware.can_run(member));
        let count = able().count();
        let lifetime = Interval::new(ingress.arrival, task.deadline);
        if count == 0 && exits(swarm, lifetime, view).next().is_none() {
            return None;
        }
        let mut capacity = 0.0;
        let mut dense_j = 0.0;
        for member in able() {
            let (mode, _) = view.world().mode(member, ingress.arrival);
            let (rate, power) = (hardware.capacity(member, mode), hardware.power(member));
            capacity += rate;
            dense_j += power.draw_w(mode, power.compute_w(mode)) / rate / count as f64;
        }
        let pressure = view.pressure(swarm);
        let prices = Prices::under(pressure, members.len(), terms, task, view);
        let reached = Vec::with_capacity(members.len());
        let mut summary =
            Self { swarm, ingress, pressure, reached, prices, capacity, dense_j, rank: 0.0 };
        // The paper's four terms, each normalised to what it would add to Ψ. The pressures count for
        // one layer: for a whole task they would rule out a busy swarm that is the best way down.
        let work = layer_work(view);
        summary.rank = prices.work * work
            + (prices.member_joule - prices.joule) * dense_j * work
            + prices.joule * ingress.battery_j
            + prices.second * (ingress.arrival - task.release).secs()
            + summary.computing_rank(view);
        Some(summary)
    }

    /// The part of the rank for the time that a dense task takes in the swarm.
    fn computing_rank(&self, view: &View) -> f64 {
        let costs = view.costs();
        let second = self.prices.second;
        // A swarm of relays can only send the task down, and ranks as a lone satellite in eclipse would.
        if self.capacity == 0.0 {
            return second * costs.dense_time(PowerMode::Eclipse).secs();
        }
        second * costs.dense_work / self.capacity
    }

    /// Notes that the input can also get to `reach`, a member.
    pub(super) fn add_member(&mut self, reach: Reach, router: &Router<'_>, view: &View) {
        let score = self.prices.of_draw(router, reach, view.topology().swarm(self.swarm).members());
        self.reached.push(IngressRoute { reach, score });
    }
}

/// The work of one dense layer, which is the least that a plan runs where it runs any.
pub(super) fn layer_work(view: &View) -> f64 {
    view.costs().dense_work / f64::from(view.costs().shape.layers.max(1))
}
