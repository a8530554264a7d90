//! Branch and bound over the schedule and the node of every layer, on the real calendars.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use iapetus_core::{Hop, Interval, NodeId, Plan, Run, Time};
use rustc_hash::FxHashMap;

use super::bounds::{Bound, Rates};
use super::repertoire::Schedule;
use crate::site::Site;

/// The plan of least Ψ at `site` among `options`: schedules, each with its expected loss.
///
/// Every plan without a cut that could win is priced. After that, the partial plan with the lowest bound is cut
/// further, until no bound is under the best plan or `expansions` are used up.
pub(super) fn best_plan(
    site: &Site<'_>,
    rates: &Rates<'_>,
    options: &[(&Schedule, f64)],
    expansions: usize,
) -> Option<Plan> {
    let (labels, settled) =
        (Vec::with_capacity(256), FxHashMap::with_capacity_and_hasher(192, Default::default()));
    let mut search =
        Search { site, rates, options, labels, settled, best: None, best_score: f64::INFINITY };
    let (mut bounds, mut scratch) = (vec![Vec::new(); options.len()], Vec::new());
    for (option, &(schedule, loss)) in options.iter().enumerate() {
        rates.bound(schedule, &mut scratch);
        let before = search.labels.len();
        for (way, &(reach, score)) in site.ingress.iter().enumerate() {
            let (node, ready, score) = (reach.node, reach.arrival, score + site.prices.loss * loss);
            if score + rates.least(&scratch[0], ready) < search.best_score {
                let from = Origin::Ingress(way);
                search.arrive(Label { option, done: 0, node, ready, score, from }, &scratch[0]);
            }
        }
        if let Some((ready, _)) = rates.feeder {
            let (node, score) = (site.task.source, site.prices.loss * loss);
            search.labels.push(Label { option, done: 0, node, ready, score, from: Origin::Source });
        }
        if search.labels.len() > before {
            bounds[option] = std::mem::take(&mut scratch);
        }
    }

    let (mut open, mut bounded) = (BinaryHeap::new(), 0);
    for _ in 0..expansions {
        for (index, &label) in search.labels.iter().enumerate().skip(bounded) {
            let least = search.least_with_cut(label, &bounds[label.option]);
            if least < search.best_score {
                // Millionths of Ψ are fine enough to order by, and unlike floats they have an order.
                open.push(Reverse(((least * 1e6) as i64, index)));
            }
        }
        bounded = search.labels.len();
        match open.pop() {
            Some(Reverse((least, index))) if (least as f64) < search.best_score * 1e6 => {
                search.cut(index, &bounds[search.labels[index].option]);
            }
            _ => break,
        }
    }
    search.into_plan()
}

/// A task's data at a member or at its source, ready for the next stage.
#[derive(Clone, Copy)]
struct Label {
    option: usize,
    /// In stages of that schedule.
    done: usize,
    node: NodeId,
    ready: Time,
    /// Ψ so far, apart from time.
    score: f64,
    from: Origin,
}

#[derive(Clone, Copy)]
enum Origin {
    /// It has not moved, and the source is no member. It may only run first layers, to send less.
    Source,
    /// By one of the site's ways in.
    Ingress(usize),
    /// In one hop from an earlier label's node, which ran the layers between the two.
    Label(usize),
}

/// How a complete plan ends: a label's node runs up to `done`, and any station given runs the rest.
#[derive(Clone, Copy)]
struct Ending {
    label: usize,
    done: usize,
    station: Option<NodeId>,
}

struct Search<'a> {
    site: &'a Site<'a>,
    rates: &'a Rates<'a>,
    options: &'a [(&'a Schedule, f64)],
    labels: Vec<Label>,
    /// For each schedule, stage and member, the time and score of the best label after a cut.
    settled: FxHashMap<(usize, usize, NodeId), (Time, f64)>,
    best: Option<Ending>,
    best_score: f64,
}

impl Search<'_> {
    /// Keeps `label`, and tries the two endings with no further cut: all the rest here, or on the ground.
    fn arrive(&mut self, label: Label, bound: &Bound) {
        let (index, done) = (self.labels.len(), self.options[label.option].0.stages.len());
        self.labels.push(label);
        self.exit(index, label, bound);
        if label.score + self.rates.on_board(bound, label.ready) >= self.best_score {
            return;
        }
        let (run, end) = self.run(label, done);
        if self.site.waited(end.ready) + end.score < self.best_score
            && self.site.allows(label.node, run)
        {
            self.finish(Ending { label: index, done, station: None }, end.ready, end.score);
        }
    }

    /// A bound on the plans that cut after `label`. They all run a stage there first, queue included.
    fn least_with_cut(&self, label: Label, bounds: &[Bound]) -> f64 {
        let unqueued = label.score + self.rates.with_cut(&bounds[label.done], label.ready);
        if unqueued >= self.best_score {
            return unqueued;
        }
        let (_, next) = self.run(label, label.done + 1);
        next.score + self.rates.with_cut(&bounds[next.done], next.ready)
    }

    /// Tries every later stage as the label's next cut.
    fn cut(&mut self, index: usize, bounds: &[Bound]) {
        let (rates, label) = (self.rates, self.labels[index]);
        for (done, bound) in bounds.iter().enumerate().take(bounds.len() - 1).skip(label.done + 1) {
            let (run, at_cut) = self.run(label, done);
            if at_cut.score + rates.with_cut(bound, at_cut.ready) >= self.best_score
                || !self.site.allows(label.node, run)
            {
                break;
            }
            self.exit(index, at_cut, bound);
            // Members other than the leader are two hops apart, and the source is one further.
            let hops = if matches!(label.from, Origin::Source) { 3 } else { 2 };
            self.spread(index, at_cut, bound, hops);
        }
    }

    /// Sends the data at `held` to each member within so many `hops`.
    fn spread(&mut self, index: usize, held: Label, bound: &Bound, hops: u8) {
        let (site, bytes) = (self.site, self.options[held.option].0.bytes[held.done]);
        if held.score + self.rates.after_hop(bound, held.ready) >= self.best_score {
            return;
        }
        let within = Interval::new(held.ready, site.task.deadline);
        for link in
            site.view.world().links(held.node).iter().filter(|link| site.members.contains(&link.to))
        {
            let Some(hop) = site.view.hop_over(link, bytes, within) else { continue };
            let score = held.score + site.prices.member_joule * hop.battery_j;
            let next = Label {
                node: hop.to,
                ready: hop.arrival,
                score,
                from: Origin::Label(index),
                ..held
            };
            let least = self.rates.least(bound, next.ready);
            if score + least < self.best_score
                && self.affords(held.node, hop)
                && self.improves(next)
            {
                let index = self.labels.len();
                self.arrive(next, bound);
                if hops > 1 {
                    self.spread(index, next, bound, hops - 1);
                }
            }
        }
    }

    /// Tries sending the data at `held` straight down, for a station to finish.
    fn exit(&mut self, index: usize, mut held: Label, bound: &Bound) {
        let (site, schedule) = (self.site, self.options[held.option].0);
        // With no layer run on board, there is nothing to gain from removing tokens.
        if !site.exits.contains(&held.node)
            || (held.done == 0 && held.option > 0)
            || held.score + self.rates.by_ground(bound, held.ready, 0.0) >= self.best_score
        {
            return;
        }
        if held.done == 0 {
            let (ready, resize) = site.departure(held.node, held.ready);
            (held.ready, held.score) = (ready, held.score + resize);
        }
        let within = Interval::new(held.ready, site.task.deadline);
        let Some(hop) = site.view.downlink(held.node, schedule.bytes[held.done], within) else {
            return;
        };
        let tail = site
            .view
            .run(hop.to, hop.arrival, |mode| schedule.time(mode, held.done, schedule.stages.len()));
        let score = held.score + site.prices.member_joule * hop.battery_j;
        if site.waited(tail.interval.end) + score < self.best_score
            && tail.interval.end <= site.task.deadline
            && self.affords(held.node, hop)
        {
            self.finish(
                Ending { label: index, done: held.done, station: Some(hop.to) },
                tail.interval.end,
                score,
            );
        }
    }

    /// Runs the stages up to `done` at the label's node.
    #[inline]
    fn run(&self, label: Label, done: usize) -> (Run, Label) {
        let (prices, schedule) = (&self.site.prices, self.options[label.option].0);
        let run = self
            .site
            .view
            .run(label.node, label.ready, |mode| schedule.time(mode, label.done, done));
        let feeder = self.rates.feeder.filter(|_| label.node == self.site.task.source);
        let score = label.score
            + prices.member_joule * run.battery_j
            + feeder.map_or(prices.work, |(_, own)| own) * schedule.work(label.done, done);
        (run, Label { done, ready: run.interval.end, score, ..label })
    }

    fn affords(&self, sender: NodeId, hop: Hop) -> bool {
        self.site.view.affords(sender, hop.interval, hop.power_w)
    }

    /// Whether `label` is sooner or cheaper than the best that has reached the same point.
    fn improves(&mut self, label: Label) -> bool {
        let known = self
            .settled
            .entry((label.option, label.done, label.node))
            .or_insert((Time::MAX, f64::INFINITY));
        let improves = label.ready < known.0 || label.score < known.1;
        if self.site.waited(label.ready) + label.score < self.site.waited(known.0) + known.1 {
            *known = (label.ready, label.score);
        }
        improves
    }

    fn finish(&mut self, ending: Ending, finish: Time, score: f64) {
        (self.best, self.best_score) = (Some(ending), self.site.waited(finish) + score);
    }

    fn into_plan(self) -> Option<Plan> {
        let ending = self.best?;
        let (schedule, loss) = self.options[self.labels[ending.label].option];
        let mut plan = self.plan_up_to(ending.label, ending.done, schedule);
        if let Some(station) = ending.station {
            plan = plan
                .send(station)
                .compute(station, schedule.tokens(ending.done, schedule.stages.len()));
        }
        Some(plan.expecting_loss(loss))
    }

    /// The steps that lead to a label, and then run the stages up to `done` there.
    fn plan_up_to(&self, index: usize, done: usize, schedule: &Schedule) -> Plan {
        let label = self.labels[index];
        let plan = match label.from {
            Origin::Source => Plan::new(),
            Origin::Ingress(way) => {
                Plan::new().follow(&self.site.router.route(self.site.ingress[way].0))
            }
            Origin::Label(earlier) => {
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
