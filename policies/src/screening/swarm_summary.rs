//! The few figures from which screening ranks a swarm and estimates a plan in it.

use iapetus_core::{
    Interval, NodeId, PowerMode, Pressure, Reach, Run, Span, SwarmId, Task, Time, View,
};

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
    /// Where the members' hardware differs, those that can run the task. Otherwise none is listed,
    /// and the ingress node stands for all.
    workers: Vec<Worker>,
    /// Lower is better.
    pub(super) rank: f64,
}

/// A member, with when the input could be there and what the hops inside the swarm would draw.
#[derive(Clone, Copy)]
struct Worker {
    node: NodeId,
    ready: Time,
    battery_j: f64,
}

impl SwarmSummary {
    /// `None` for a swarm that can neither run the task nor send it down.
    pub(super) fn new(
        swarm: SwarmId,
        ingress: Reach,
        terms: ScoreTerms,
        is_queue_aware: bool,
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
        let workers = match is_queue_aware && hardware.differs {
            true => able().filter_map(|member| Worker::new(member, ingress, task, view)).collect(),
            false => Vec::new(),
        };
        let pressure = view.pressure(swarm);
        let prices = Prices::under(pressure, members.len(), terms, task, view);
        let mut summary =
            Self { swarm, ingress, pressure, prices, capacity, dense_j, workers, rank: 0.0 };
        // The paper's four terms, each normalised to what it would add to Ψ for one dense task.
        let work = view.costs().dense_work;
        summary.rank = prices.work * work
            + (prices.member_joule - prices.joule) * dense_j * work
            + prices.second * (ingress.arrival - task.release).secs()
            + summary.computing_rank(task, hardware);
        Some(summary)
    }

    /// The part of the rank for the time that a dense task takes in the swarm.
    fn computing_rank(&self, task: &Task, hardware: Hardware<'_>) -> f64 {
        let costs = hardware.view.costs();
        let second = self.prices.second;
        // A sum of capacities would hide that one member is fast, or that all are too hot to start.
        if let Some((run, _)) = self.best_worker(hardware, |mode| costs.dense_time(mode)) {
            return second * (run.interval.end.min(task.deadline) - self.ingress.arrival).secs();
        }
        // A swarm of relays can only send the task down, and ranks as a lone satellite in eclipse would.
        if self.capacity == 0.0 {
            return second * costs.dense_time(PowerMode::Eclipse).secs();
        }
        second * costs.dense_work / self.capacity
    }

    /// The cheapest run on any of the workers, for work that has the `usual` length on the top-level
    /// hardware, and the draw of that run and of getting there.
    fn best_worker(
        &self,
        hardware: Hardware<'_>,
        usual: impl Fn(PowerMode) -> Span,
    ) -> Option<(Run, f64)> {
        let runs = self.workers.iter().map(|&Worker { node, ready, battery_j }| {
            let run = hardware.run(node, ready, |mode| hardware.time_on(node, mode, usual(mode)));
            (run, battery_j + run.battery_j)
        });
        let score = |(run, battery_j): &(Run, f64)| {
            self.prices.second * run.interval.end.secs() + self.prices.member_joule * battery_j
        };
        runs.min_by(|a, b| score(a).total_cmp(&score(b)))
    }

    /// The coarse Ψ (equation 6) of running `prefix` in this swarm and any rest on the ground,
    /// unless a check on contacts, the deadline or the reserve rules that out.
    pub(super) fn estimate(
        &self,
        task: &Task,
        hardware: Hardware<'_>,
        prefix: &Prefix,
        is_queue_aware: bool,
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
        if is_queue_aware && prefix.work > 0.0 {
            let length = |mode| prefix.time(mode);
            let (run, battery_j) = if hardware.differs {
                self.best_worker(hardware, length)?
            } else {
                let run = hardware.run(self.ingress.node, self.ingress.arrival, length);
                (run, run.battery_j)
            };
            // Other members may be free, so a queue that outlasts the deadline rules nothing out.
            backlog_s = (run.interval.end - task.deadline).max(Span::ZERO).secs();
            finish = run.interval.end.min(task.deadline).max(finish);
            swarm_j = battery_j;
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

impl Worker {
    /// `None` if the input cannot get from `ingress` to `node` in time, directly or through the leader.
    fn new(node: NodeId, ingress: Reach, task: &Task, view: &View) -> Option<Self> {
        let start = Self { node: ingress.node, ready: ingress.arrival, battery_j: 0.0 };
        let hop_to = |from: Self, to: NodeId| {
            if from.node == to {
                return Some(from);
            }
            let within = Interval::new(from.ready, task.deadline);
            let hop = view.hop(from.node, to, view.costs().input_bytes, within)?;
            Some(Self { node: to, ready: hop.arrival, battery_j: from.battery_j + hop.battery_j })
        };
        let leader = view.topology().swarm(view.topology().swarm_of(node)).leader();
        hop_to(start, node).or_else(|| hop_to(hop_to(start, leader)?, node))
    }
}

fn is_above_reserve(satellite: NodeId, at: Time, view: &View) -> bool {
    view.affords(satellite, Interval::new(at, at), 0.0)
}
