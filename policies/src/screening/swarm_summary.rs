//! The few figures from which screening ranks a swarm and estimates a plan in it.

use iapetus_core::{Interval, NodeId, PowerMode, Pressure, Reach, Span, SwarmId, Task, Time, View};

use super::coarse_schedule::Prefix;
use crate::hardware::Hardware;
use crate::prices::{Prices, ScoreTerms};

/// A swarm that one task's input can reach.
pub(super) struct SwarmSummary {
    pub(super) swarm: SwarmId,
    /// The first of its satellites that the input can reach.
    pub(super) ingress: Reach,
    pub(super) pressure: Pressure,
    prices: Prices,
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
        let sees_ground = |&member: &NodeId| view.world().passes(member, lifetime).next().is_some();
        if count == 0 && !members.iter().any(sees_ground) {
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
        let mut summary = Self { swarm, ingress, pressure, prices, capacity, dense_j, rank: 0.0 };
        // The paper's four terms, each normalised to what it would add to Ψ for one dense task.
        let work = view.costs().dense_work;
        summary.rank = prices.work * work
            + (prices.member_joule - prices.joule) * dense_j * work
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

    /// The coarse Ψ (equation 6) of running `prefix` in this swarm and any rest on the ground,
    /// unless a check on contacts, the deadline or the reserve rules that out.
    pub(super) fn estimate(
        &self,
        task: &Task,
        hardware: Hardware<'_>,
        prefix: &Prefix,
        loss: f64,
    ) -> Option<f64> {
        let view = hardware.view;
        let members = view.topology().swarm(self.swarm).members();
        let mut finish = self.ingress.arrival;
        let mut swarm_j = prefix.work * self.dense_j;
        let mut backlog_s = 0.0;
        if prefix.work > 0.0 {
            if self.capacity == 0.0 {
                return None;
            }
            finish += Span::from_secs(prefix.work / self.capacity);
            backlog_s = self.pressure.queue / self.capacity;
        }
        if let Some(tail) = &prefix.ground_tail {
            let within = Interval::new(finish, task.deadline);
            let downlink_members =
                members.iter().filter_map(|&member| view.downlink(member, tail.bytes, within));
            let exit = downlink_members.min_by_key(|exit| exit.arrival)?;
            finish = exit.arrival + hardware.time_on(exit.to, PowerMode::Ground, tail.time);
            swarm_j += exit.battery_j;
        }
        if finish > task.deadline
            || !members.iter().any(|&member| is_above_reserve(member, finish, view))
        {
            return None;
        }
        let prices = &self.prices;
        Some(
            prices.second * ((finish - task.release).secs() + backlog_s)
                + prices.joule * self.ingress.battery_j
                + prices.member_joule * swarm_j
                + prices.work * prefix.work
                + prices.loss * loss,
        )
    }
}

fn is_above_reserve(satellite: NodeId, at: Time, view: &View) -> bool {
    view.affords(satellite, Interval::new(at, at), 0.0)
}
