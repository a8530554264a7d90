//! The few figures from which screening ranks a swarm and estimates a plan in it.

use iapetus_core::{Interval, NodeId, PowerMode, Pressure, Reach, Span, SwarmId, Task, Time, View};

use super::coarse_schedule::Prefix;
use crate::prices::{Prices, ScoreTerms};

/// A swarm that one task's input can reach.
pub(super) struct SwarmSummary {
    pub(super) swarm: SwarmId,
    /// The first of its satellites that the input can reach.
    pub(super) ingress: Reach,
    pub(super) pressure: Pressure,
    prices: Prices,
    /// Dense tasks per second, over all members (μ).
    pub(super) capacity: f64,
    /// The mean battery draw of one dense task on a member.
    pub(super) dense_j: f64,
    /// Lower is better.
    pub(super) rank: f64,
}

impl SwarmSummary {
    pub(super) fn new(
        swarm: SwarmId,
        ingress: Reach,
        terms: ScoreTerms,
        task: &Task,
        view: &View,
    ) -> Self {
        let model = view.model();
        let members = view.topology().swarm(swarm).members();
        let mut capacity = 0.0;
        let mut dense_j = 0.0;
        for &member in members {
            let mode = view.world().mode(member, ingress.arrival).0;
            let rate = model.capacity(mode == PowerMode::Sunlit);
            capacity += rate;
            dense_j +=
                model.power.draw_w(mode, model.power.compute_w(mode)) / rate / members.len() as f64;
        }
        let pressure = view.pressure(swarm);
        let prices = Prices::under(pressure, members.len(), terms, task, view);
        // The paper's four terms, each normalised to what it would add to Ψ for one dense task.
        let rank = prices.work
            + (prices.member_joule - prices.joule) * dense_j
            + prices.second * (ingress.arrival - task.release).secs()
            + prices.second / capacity;
        Self { swarm, ingress, pressure, prices, capacity, dense_j, rank }
    }

    /// The coarse Ψ (equation 6) of running `prefix` in this swarm and any rest on the ground,
    /// unless a check on contacts, the deadline or the reserve rules that out.
    pub(super) fn estimate(
        &self,
        task: &Task,
        view: &View,
        prefix: &Prefix,
        is_queue_aware: bool,
        loss: f64,
    ) -> Option<f64> {
        let members = view.topology().swarm(self.swarm).members();
        let mut finish = self.ingress.arrival + Span::from_secs(prefix.work / self.capacity);
        let mut swarm_j = prefix.work * self.dense_j;
        let mut backlog_s =
            if prefix.work > 0.0 { self.pressure.queue / self.capacity } else { 0.0 };
        if is_queue_aware && prefix.work > 0.0 {
            let length = |mode| {
                if mode == PowerMode::Sunlit { prefix.sunlit_time } else { prefix.eclipse_time }
            };
            let run = view.run(self.ingress.node, self.ingress.arrival, length);
            // Other members may be free, so a queue that outlasts the deadline rules nothing out.
            backlog_s = (run.interval.end - task.deadline).max(Span::ZERO).secs();
            finish = run.interval.end.min(task.deadline).max(finish);
            swarm_j = run.battery_j;
        }
        if let Some(tail) = &prefix.ground_tail {
            let within = Interval::new(finish, task.deadline);
            let downlink_members =
                members.iter().filter_map(|&member| view.downlink(member, tail.bytes, within));
            let exit = downlink_members.min_by_key(|exit| exit.arrival)?;
            finish = exit.arrival + tail.time;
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
