//! Branch and bound over the schedule and the node of every layer, on the real calendars.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use iapetus_core::{Hop, Interval, NodeId, Plan, Run, Time};
use rustc_hash::FxHashMap;

use super::bounds::{AdjacentSource, BestCasePrices, Bound};
use super::label::{Arrival, Label, PlanEnd, Predecessor};
use super::schedule::Schedule;
use crate::swarm_context::{IngressRoute, SwarmContext};

/// A schedule under which the task is expected to meet its quality target.
#[derive(Clone, Copy)]
pub(super) struct SafeSchedule<'a> {
    pub(super) schedule: &'a Schedule,
    /// The quality loss that is expected.
    pub(super) loss: f64,
}

/// The plan of least Ψ in the swarm, under any of `options`. The first of them is the dense schedule.
///
/// Every plan without a cut that could win is priced. After that, the partial plan with the lowest bound is cut
/// further, until no bound is under the best plan or `expansions` are used up.
pub(super) fn best_plan(
    context: &SwarmContext<'_>,
    best_case: &BestCasePrices<'_>,
    options: &[SafeSchedule<'_>],
    expansions: usize,
) -> Option<Plan> {
    let mut search = Search {
        context,
        best_case,
        options,
        labels: Vec::with_capacity(256),
        best_arrivals: FxHashMap::with_capacity_and_hasher(192, Default::default()),
        best: None,
        best_score: f64::INFINITY,
    };
    // First, a label for each schedule and each way into the swarm.
    let mut bounds = vec![Vec::new(); options.len()];
    let mut scratch = Vec::new();
    for (option, &SafeSchedule { schedule, loss }) in options.iter().enumerate() {
        best_case.bound(schedule, &mut scratch);
        let before = search.labels.len();
        for (route, &IngressRoute { reach, score }) in context.ingress.iter().enumerate() {
            let node = reach.node;
            let ready = reach.arrival;
            let score = score + context.prices.loss * loss;
            if score + best_case.least(&scratch[0], ready) < search.best_score {
                let from = Predecessor::Ingress(route);
                search.arrive(Label { option, done: 0, node, ready, score, from }, &scratch[0]);
            }
        }
        if let Some(AdjacentSource { ready, .. }) = best_case.adjacent_source {
            let node = context.task.source;
            let score = context.prices.loss * loss;
            search.labels.push(Label {
                option,
                done: 0,
                node,
                ready,
                score,
                from: Predecessor::Source,
            });
        }
        // Only a schedule with a label needs its bounds again. The others reuse the buffer.
        if search.labels.len() > before {
            bounds[option] = std::mem::take(&mut scratch);
        }
    }

    // Then the most promising labels are cut, which makes more labels.
    let mut open = BinaryHeap::new();
    let mut labels_seen = 0;
    for _ in 0..expansions {
        for (index, &label) in search.labels.iter().enumerate().skip(labels_seen) {
            let least = search.least_with_cut(label, &bounds[label.option]);
            if least < search.best_score {
                // Millionths of Ψ are fine enough to order by, and unlike floats they have an order.
                open.push(Reverse(((least * 1e6) as i64, index)));
            }
        }
        labels_seen = search.labels.len();
        match open.pop() {
            Some(Reverse((least, index))) if (least as f64) < search.best_score * 1e6 => {
                search.expand(index, &bounds[search.labels[index].option]);
            }
            _ => break,
        }
    }
    search.into_plan()
}

struct Search<'a> {
    context: &'a SwarmContext<'a>,
    best_case: &'a BestCasePrices<'a>,
    options: &'a [SafeSchedule<'a>],
    labels: Vec<Label>,
    /// The best label so far for each (option, groups done, member) that a cut has led to.
    best_arrivals: FxHashMap<(usize, usize, NodeId), Arrival>,
    best: Option<PlanEnd>,
    best_score: f64,
}

impl Search<'_> {
    /// Keeps `label`, and tries the two endings with no further cut: all the rest here, or on the ground.
    fn arrive(&mut self, label: Label, bound: &Bound) {
        let index = self.labels.len();
        let done = self.options[label.option].schedule.groups.len();
        self.labels.push(label);
        self.try_downlink(index, label, bound);
        if label.score + self.best_case.on_board(bound, label.ready) >= self.best_score {
            return;
        }
        let (run, end) = self.run(label, done);
        if self.context.latency_score(end.ready) + end.score < self.best_score
            && self.context.allows(label.node, run)
            && let Some((finish, delivery)) = self.context.finish(label.node, end.ready)
            && self.context.latency_score(finish) + end.score + delivery < self.best_score
        {
            let ending = PlanEnd { label: index, done, station: None };
            self.keep_best(ending, finish, end.score + delivery);
        }
    }

    /// A bound on the plans that cut after `label`. They all run a group there first, queue included.
    fn least_with_cut(&self, label: Label, bounds: &[Bound]) -> f64 {
        let unqueued = label.score + self.best_case.with_cut(&bounds[label.done], label.ready);
        if unqueued >= self.best_score {
            return unqueued;
        }
        let (_, next) = self.run(label, label.done + 1);
        next.score + self.best_case.with_cut(&bounds[next.done], next.ready)
    }

    /// Tries every later group as the label's next cut.
    fn expand(&mut self, index: usize, bounds: &[Bound]) {
        let best_case = self.best_case;
        let label = self.labels[index];
        for (done, bound) in bounds.iter().enumerate().take(bounds.len() - 1).skip(label.done + 1) {
            let (run, at_cut) = self.run(label, done);
            if at_cut.score + best_case.with_cut(bound, at_cut.ready) >= self.best_score
                || !self.context.allows(label.node, run)
            {
                break;
            }
            self.try_downlink(index, at_cut, bound);
            // Members other than the leader are two hops apart, and the source is one further.
            let hops = if matches!(label.from, Predecessor::Source) { 3 } else { 2 };
            self.try_members(index, at_cut, bound, hops);
        }
    }

    /// Sends the data at `held` to each member within so many `hops`.
    fn try_members(&mut self, index: usize, held: Label, bound: &Bound, hops: u8) {
        let context = self.context;
        let bytes = self.options[held.option].schedule.bytes[held.done];
        if held.score + self.best_case.after_hop(bound, held.ready) >= self.best_score {
            return;
        }
        let within = Interval::new(held.ready, context.task.deadline);
        for link in context
            .view
            .world()
            .links(held.node)
            .iter()
            .filter(|link| context.members.contains(&link.to))
        {
            let Some(hop) = context.view.hop_over(link, bytes, within) else { continue };
            let score = held.score + context.prices.member_joule * hop.battery_j;
            let next = Label {
                node: hop.to,
                ready: hop.arrival,
                score,
                from: Predecessor::Label(index),
                ..held
            };
            let least = self.best_case.least(bound, next.ready);
            if score + least < self.best_score
                && self.affords(held.node, hop)
                && self.improves(next)
            {
                let index = self.labels.len();
                self.arrive(next, bound);
                if hops > 1 {
                    self.try_members(index, next, bound, hops - 1);
                }
            }
        }
    }

    /// Tries sending the data at `held` straight down, for a station to finish.
    fn try_downlink(&mut self, index: usize, mut held: Label, bound: &Bound) {
        let context = self.context;
        let schedule = self.options[held.option].schedule;
        // With no layer run on board, there is nothing to gain from removing tokens.
        if !context.downlink_members.contains(&held.node)
            || (held.done == 0 && held.option > 0)
            || held.score + self.best_case.by_ground(bound, held.ready, 0.0) >= self.best_score
        {
            return;
        }
        if held.done == 0 {
            let (ready, resize) = context.departure(held.node, held.ready);
            held.ready = ready;
            held.score += resize;
        }
        let within = Interval::new(held.ready, context.task.deadline);
        for hop in context.hardware.downlinks(held.node, schedule.bytes[held.done], within) {
            let tail = self.fit(hop.to, hop.arrival, schedule, held.done..schedule.groups.len());
            let score = held.score + context.prices.member_joule * hop.battery_j;
            if context.latency_score(tail.interval.end) + score < self.best_score
                && tail.interval.end <= context.task.deadline
                && self.affords(held.node, hop)
            {
                self.keep_best(
                    PlanEnd { label: index, done: held.done, station: Some(hop.to) },
                    tail.interval.end,
                    score,
                );
            }
        }
    }

    /// When `node` can run those `groups` of `schedule`, at its own speed and temperature.
    #[inline]
    fn fit(&self, node: NodeId, ready: Time, schedule: &Schedule, groups: Range<usize>) -> Run {
        let hardware = self.context.hardware;
        let own_costs = hardware.own_costs(node);
        hardware.run(node, ready, |mode| match own_costs {
            Some(costs) => schedule.time_with(costs, mode, groups.start, groups.end),
            None => schedule.time(mode, groups.start, groups.end),
        })
    }

    /// Runs the groups up to `done` at the label's node.
    #[inline]
    fn run(&self, label: Label, done: usize) -> (Run, Label) {
        let prices = &self.context.prices;
        let schedule = self.options[label.option].schedule;
        let run = self.fit(label.node, label.ready, schedule, label.done..done);
        let work_price = match self.best_case.adjacent_source {
            Some(source) if label.node == self.context.task.source => source.work_price,
            _ => prices.work,
        };
        let score = label.score
            + prices.member_joule * run.battery_j
            + work_price * schedule.work(label.done, done);
        (run, Label { done, ready: run.interval.end, score, ..label })
    }

    fn affords(&self, sender: NodeId, hop: Hop) -> bool {
        self.context.view.affords(sender, hop.interval, hop.power_w)
    }

    /// Whether `label` is sooner or cheaper than the best that has reached the same point.
    fn improves(&mut self, label: Label) -> bool {
        let known = self
            .best_arrivals
            .entry((label.option, label.done, label.node))
            .or_insert(Arrival { ready: Time::MAX, score: f64::INFINITY });
        let improves = label.ready < known.ready || label.score < known.score;
        if self.context.latency_score(label.ready) + label.score
            < self.context.latency_score(known.ready) + known.score
        {
            *known = Arrival { ready: label.ready, score: label.score };
        }
        improves
    }

    /// Takes a complete plan as the best so far.
    fn keep_best(&mut self, ending: PlanEnd, finish: Time, score: f64) {
        self.best = Some(ending);
        self.best_score = self.context.latency_score(finish) + score;
    }

    fn into_plan(self) -> Option<Plan> {
        let ending = self.best?;
        let SafeSchedule { schedule, loss } = self.options[self.labels[ending.label].option];
        let mut plan = self.plan_up_to(ending.label, ending.done, schedule);
        if let Some(station) = ending.station {
            plan = plan
                .send(station)
                .compute(station, schedule.tokens(ending.done, schedule.groups.len()));
        }
        Some(plan.expecting_loss(loss))
    }

    /// The steps that lead to a label, and then run the groups up to `done` there.
    fn plan_up_to(&self, index: usize, done: usize, schedule: &Schedule) -> Plan {
        let label = self.labels[index];
        let plan = match label.from {
            Predecessor::Source => Plan::new(),
            Predecessor::Ingress(route) => {
                Plan::new().follow(&self.context.router.route(self.context.ingress[route].reach))
            }
            Predecessor::Label(earlier) => {
                self.plan_up_to(earlier, label.done, schedule).send(label.node)
            }
        };
        if done > label.done {
            plan.compute(label.node, schedule.tokens(label.done, done))
        } else {
            plan
        }
    }
}
