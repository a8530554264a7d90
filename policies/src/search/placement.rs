//! A best-first search for the nodes of a task, and the routes between them, on the real calendars.
//!
//! The input spreads from the source. Each node that it reaches may run the whole model, or a head, whose
//! activation then spreads in turn to a node that runs the tail. To keep that small, each head is
//! tried for only a few splits, the *probes*. Every path that reaches an end is then fitted with the
//! best split for it, and priced by the runtime.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use iapetus_core::{
    Candidate, Hop, Interval, Limit, Mode, NodeId, Path, Plan, PowerMode, Refusal, Time,
};
use rustc_hash::FxHashMap;

use super::scoring::{Progress, Scorer};
use super::split_table::UnitPrices;
use super::splits::{Kind, SafeSplit, SafeSplits};

/// A guess at where an activation will go. The best split depends on that, and must be chosen before the
/// activation's way is known.
struct Probe {
    /// The whole way is guessed to cost as much as this many of the cheapest first hop.
    hops: f64,
    /// Whether the tail is guessed to run on a satellite. On a station it costs next to nothing.
    ends_in_orbit: bool,
}

/// A neighbour, a station nearby, and a station that is far or busy.
const PROBES: [Probe; 3] = [
    Probe { hops: 1.0, ends_in_orbit: true },
    Probe { hops: 6.0, ends_in_orbit: false },
    Probe { hops: 60.0, ends_in_orbit: false },
];
/// The input, and then the activation of each probe.
const PAYLOADS: usize = 1 + PROBES.len();
/// While it has found no end at all, the search may go this many times as far.
const PERSISTENCE: usize = 8;

/// Data on a node.
#[derive(Clone, Copy)]
struct Label<'a> {
    progress: Progress,
    /// 0 for the input, or else one more than the number of its probe.
    payload: usize,
    /// The split whose head has run, if one has.
    split: Option<SafeSplit<'a>>,
    /// The label that it came from, by one hop or by running the head.
    parent: Option<usize>,
    /// Its hops since the source or the head. `None` before the first.
    path: Option<Path>,
    /// What each byte of the activation has cost since the head.
    byte_price: f64,
    /// An estimate of the least that is still to pay.
    ahead: f64,
}

/// What to do with a label.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Move {
    /// Finish the task on its node.
    End,
    /// Send its data on.
    Spread,
}

/// A move with its label, in the order of its score, then of [`Move`], then of the label. It is one number,
/// which the heap compares without a branch.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Queued(i128);

impl Queued {
    fn new(score: f64, next: Move, label: usize) -> Self {
        Self(i128::from((score * 1e9) as i64) << 64 | (next as i128) << 32 | label as i128)
    }

    /// The score in billionths, the move and the label.
    fn parts(self) -> (i64, Move, usize) {
        let next = if self.0 >> 32 & 1 == Move::End as i128 { Move::End } else { Move::Spread };
        ((self.0 >> 64) as i64, next, self.0 as u32 as usize)
    }
}

struct Search<'a> {
    scorer: &'a Scorer<'a>,
    splits: &'a SafeSplits<'a>,
    candidate: &'a Candidate,
    labels: Vec<Label<'a>>,
    open: BinaryHeap<Reverse<Queued>>,
    /// For each payload and node, the earliest of the labels that have spread from there, and their number.
    visited: FxHashMap<(usize, NodeId), (Time, u8)>,
    /// By payload, how many labels have spread.
    spread: [usize; PAYLOADS],
    has_end: bool,
    best: Option<Plan>,
    best_score: f64,
}

/// The plan of the least score that it finds. It spreads the input from up to `expansions` nodes and each
/// activation from twice as many, and tries a quarter as many heads and ends.
pub(super) fn best_plan(
    scorer: &Scorer<'_>,
    splits: &SafeSplits<'_>,
    candidate: &Candidate,
    expansions: usize,
) -> Option<Plan> {
    let mut search = Search {
        scorer,
        splits,
        candidate,
        labels: Vec::with_capacity(512),
        open: BinaryHeap::with_capacity(512),
        visited: FxHashMap::with_capacity_and_hasher(256, Default::default()),
        spread: [0; PAYLOADS],
        has_end: false,
        best: None,
        best_score: f64::INFINITY,
    };
    let progress = scorer.start();
    search.push(Label {
        progress,
        payload: 0,
        split: None,
        parent: None,
        path: None,
        byte_price: 0.0,
        ahead: 0.0,
    });
    let (mut heads_left, mut ends_left) = (expansions.div_ceil(4), expansions.div_ceil(4).max(1));
    while let Some((score, next, index)) = search.open.pop().map(|it| it.0.parts())
        && (score as f64) < search.best_score * 1e9
        && ends_left > 0
    {
        if next == Move::End {
            ends_left -= 1;
            search.fit(index);
        } else if search.visit(index, expansions.max(1)) {
            let Label { progress, payload, .. } = search.labels[index];
            let may_work = search.may_work(progress.node);
            if may_work && payload == 0 {
                let second = scorer.work_second(progress);
                search.offer_whole(index, second);
                if heads_left > 0 && !scorer.view.topology().is_station(progress.node) {
                    heads_left -= 1;
                    search.run_heads(index, second);
                }
            } else if may_work {
                search.offer_tail(index);
            }
            search.send_on(index);
        }
    }
    search.best
}

impl<'a> Search<'a> {
    fn push(&mut self, label: Label<'a>) {
        let score = self.scorer.total(label.progress) + label.ahead;
        if score < self.best_score {
            self.open.push(Reverse(Queued::new(score, Move::Spread, self.labels.len())));
            self.labels.push(label);
        }
    }

    /// Whether data that is `ready` on `node` adds nothing. Labels come cheapest first, so a second one
    /// counts only if it is sooner.
    fn is_dominated(&self, payload: usize, node: NodeId, ready: Time) -> bool {
        self.visited
            .get(&(payload, node))
            .is_some_and(|&(earliest, count)| count >= 2 || earliest <= ready)
    }

    /// Counts a label against the budget, and says whether to go on from it.
    fn visit(&mut self, index: usize, expansions: usize) -> bool {
        let Label { progress: Progress { node, ready, .. }, payload, .. } = self.labels[index];
        let budget = expansions
            * if payload == 0 { 1 } else { 2 }
            * if self.has_end { 1 } else { PERSISTENCE };
        let is_station = self.scorer.view.topology().is_station(node);
        if self.is_dominated(payload, node, ready)
            || (self.spread[payload] >= budget && !is_station)
        {
            return false;
        }
        self.spread[payload] += 1;
        let (earliest, count) = self.visited.entry((payload, node)).or_insert((ready, 0));
        (*earliest, *count) = (ready, *count + 1);
        true
    }

    /// The source's own leader plans on any satellite. Another keeps to its swarm, and the source.
    fn may_work(&self, node: NodeId) -> bool {
        let (topology, source) = (self.scorer.view.topology(), self.scorer.task.source);
        let swarm = self.candidate.swarm;
        let is_allowed = topology.is_station(node)
            || node == source
            || [source, node].iter().any(|&it| topology.swarm_of(it) == swarm);
        is_allowed && self.scorer.hardware.can_run(node)
    }

    fn send_on(&mut self, index: usize) {
        let (scorer, label) = (self.scorer, self.labels[index]);
        let from = if index == 0 { scorer.resized(label.progress) } else { Some(label.progress) };
        let Some(from) = from.filter(|from| !scorer.view.topology().is_station(from.node)) else {
            return;
        };
        let bytes = label.split.map_or(scorer.view.costs().input_bytes, |it| it.split.bytes);
        let (view, deadline) = (scorer.view, scorer.task.deadline);
        let path = label.path.unwrap_or_else(|| view.path_from(from.node));
        let within = Interval::new(from.ready, deadline);
        let take = |search: &mut Self, hop: Hop, path: Path| {
            let Some(progress) = scorer.send(from, hop) else { return };
            let is_down = scorer.view.topology().is_station(hop.to);
            let ahead = if is_down { 0.0 } else { label.ahead };
            let byte_price =
                label.byte_price + label.split.map_or(0.0, |_| scorer.byte(from, progress, &hop));
            let (parent, path) = (Some(index), Some(path));
            search.push(Label { progress, parent, path, byte_price, ahead, ..label });
        };
        for link in scorer.view.world().links(from.node) {
            if let Some(path) = view.go_on(path, link.to)
                && !self.is_dominated(label.payload, link.to, from.ready)
                && let Some(hop) = scorer.view.hop_over(link, bytes, within)
            {
                take(self, hop, path);
            }
        }
        if self.candidate.mode == Mode::GroundAssisted {
            scorer
                .hardware
                .downlinks(from.node, bytes, within)
                .for_each(|hop| take(self, hop, path));
        }
    }

    /// Runs the head of each probe on the node of the input's label `index`, where a `second` of work costs
    /// that much.
    fn run_heads(&mut self, index: usize, second: (f64, PowerMode)) {
        let (scorer, at) = (self.scorer, self.labels[index].progress);
        let (view, costs) = (scorer.view, scorer.view.costs());
        let small = costs.payload_bytes(1, 1);
        let hops = view
            .world()
            .links(at.node)
            .iter()
            .filter_map(|link| view.hop_over(link, small, scorer.remaining(at)));
        let downlink = view.downlink(at.node, small, scorer.remaining(at));
        let price = |hop| scorer.byte(at, scorer.after_hop(at, hop), &hop);
        let Some(byte) = hops.chain(downlink).map(price).reduce(f64::min) else { return };
        let (_, mode) = second;
        let power = scorer.hardware.power(at.node);
        let tail_second = scorer.idle_second(at, power.compute_w(mode));

        let mut tried: [Option<SafeSplit<'a>>; PAYLOADS] = [None; PAYLOADS];
        for (payload, Probe { hops, ends_in_orbit }) in (1..).zip(PROBES) {
            let tail = (if ends_in_orbit { tail_second } else { 0.0 }, mode);
            let prices = UnitPrices { head: second, byte: hops * byte, tail };
            let Some(split) = self.splits.cheapest(Kind::Cut, prices) else { return };
            if tried.iter().flatten().any(|other| std::ptr::eq(other.split, split.split)) {
                continue;
            }
            tried[payload] = Some(split);
            let Some(mut progress) = scorer.work(at, &split.split.head) else { continue };
            progress.spent += split.quality_cost;
            let ahead = self.least_ahead(at, split, tail_second, mode);
            self.push(Label {
                progress,
                payload,
                split: Some(split),
                parent: Some(index),
                path: None,
                byte_price: 0.0,
                ahead,
            });
        }
    }

    /// About the least that the tail of `split` can cost: on an idle satellite, or down an idle link
    /// like the next one from `at`.
    fn least_ahead(
        &self,
        at: Progress,
        split: SafeSplit<'_>,
        tail_second: f64,
        mode: PowerMode,
    ) -> f64 {
        let (scorer, view) = (self.scorer, self.scorer.view);
        let in_orbit = tail_second * split.split.tail[mode].min(split.split.tail.sunlit).secs();
        let next_pass =
            view.world().passes(at.node, Interval::lasting(at.ready, view.look_ahead())).next();
        let sending = scorer.idle_second(at, scorer.hardware.power(at.node).gsl_w);
        let down = next_pass.map_or(0.0, |pass| sending * pass.airtime(split.split.bytes).secs());
        // Another satellite may be much faster, and another pass too.
        if scorer.hardware.varies { 0.25 * in_orbit.min(down) } else { in_orbit.min(down) }
    }

    /// The cheapest schedule for the whole model where a `second` of work costs that much, and then the quickest.
    fn whole_schedules(
        &self,
        (second, mode): (f64, PowerMode),
    ) -> impl Iterator<Item = SafeSplit<'a>> + use<'a> {
        let splits = self.splits;
        [second, 1e9].into_iter().filter_map(move |second| {
            let prices = UnitPrices { head: (second, mode), byte: 0.0, tail: (0.0, mode) };
            splits.cheapest(Kind::Whole, prices)
        })
    }

    /// Queues the end of the task on the node of the input's label `index`, if it could run the whole model there.
    fn offer_whole(&mut self, index: usize, second: (f64, PowerMode)) {
        let (scorer, at) = (self.scorer, self.labels[index].progress);
        let end = self.whole_schedules(second).find_map(|whole| {
            let end = scorer.work(at, &whole.split.head)?;
            Some(Progress { spent: end.spent + whole.quality_cost, ..end })
        });
        self.offer_end(index, end);
    }

    /// The same for an activation's label, and its tail.
    fn offer_tail(&mut self, index: usize) {
        let Label { progress, split, path, .. } = self.labels[index];
        // Right after its head, the activation has gone nowhere.
        let end = path.and(split).and_then(|it| self.scorer.work(progress, &it.split.tail));
        self.offer_end(index, end);
    }

    fn offer_end(&mut self, index: usize, end: Option<Progress>) {
        if let Some(end) = end {
            self.has_end = true;
            self.open.push(Reverse(Queued::new(self.scorer.total(end), Move::End, index)));
        }
    }

    /// Prices the path to the label `index` under the splits that suit it best.
    fn fit(&mut self, index: usize) {
        let (scorer, last) = (self.scorer, self.labels[index]);
        let mut path: Vec<_> =
            std::iter::successors(Some(&last), |it| Some(&self.labels[it.parent?])).collect();
        path.reverse();
        let (input, activation) =
            path.split_at(path.partition_point(|label| label.split.is_none()));
        let hops = |labels: &[&Label<'_>]| {
            labels.iter().skip(1).map(|it| it.progress.node).collect::<Vec<_>>()
        };
        let (before, after, worker) =
            (hops(input), hops(activation), input[input.len() - 1].progress);
        let splits = match last.split {
            None => {
                let mut schedules = self.whole_schedules(scorer.work_second(worker));
                [schedules.next(), schedules.next()]
            }
            Some(probe) => {
                let (head, tail) = (scorer.work_second(worker), scorer.work_second(last.progress));
                let prices = UnitPrices { head, byte: last.byte_price, tail };
                [self.splits.cheapest(Kind::Cut, prices), Some(probe)]
            }
        };
        let [first, second] = splits;
        let is_new =
            |it: &SafeSplit<'_>| first.is_none_or(|first| !std::ptr::eq(first.split, it.split));
        for split in first.into_iter().chain(second.filter(is_new)) {
            let plan = self.splits.plan(
                split.split,
                scorer.task.source,
                scorer.not_before,
                &before,
                &after,
            );
            let priced = scorer.view.price(scorer.task, scorer.view.origin(scorer.task), &plan);
            if matches!(priced, Err(Refusal::OverLimit { limit: Limit::Battery, .. })) {
                scorer.has_lacked_charge.set(true);
            }
            let Ok(trajectory) = priced else { continue };
            if let Some(score) = scorer
                .of_trajectory(&trajectory, split.quality_cost)
                .filter(|&it| it < self.best_score)
            {
                (self.best, self.best_score) = (Some(plan), score);
            }
        }
    }
}
