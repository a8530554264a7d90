//! A best-first search for the variant and the node of every stage of a stage table.
//!
//! A label is the task's data after some steps. From each, the search runs the next stage in every
//! variant, or sends the data one hop. A step's cost counts by the share of the tasks that get as far,
//! which is why a cheap filter comes before a dear transfer. Within its budgets the search is exact.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use iapetus_core::{Cursor, Hop, ListedStage, Next, NodeId, Objective, Path, Plan, Time, Variant};
use rustc_hash::FxHashMap;

use super::scoring::{Progress, Scorer};

/// While it has found no plan at all, the search may spread this many times as far.
const PERSISTENCE: usize = 8;
/// After this many labels for each of its `expansions`, it keeps only the most promising at each stage.
const THOROUGH: usize = 48;

/// How far a plan has to go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Goal {
    /// To the result, or to the first router.
    Result,
    /// To the first stage that may end the task.
    Answer,
}

#[derive(Clone, Copy)]
struct Label {
    cursor: Cursor,
    /// What the steps so far cost on average, apart from the time and the quality of tasks that go on.
    spent: f64,
    displaced: f64,
    /// The share of the tasks that go on.
    share: f64,
    /// The label that it came from, by one hop or by running a stage.
    parent: Option<usize>,
    /// Its hops since the last stage. `None` before the first.
    path: Option<Path>,
    /// Whether a plan can stop here.
    is_goal: bool,
}

/// What the labels that have been visited before one stage amount to.
#[derive(Clone, Copy)]
struct Visits {
    labels: usize,
    spread: usize,
    earliest: Time,
    best_quality: f64,
}

struct Search<'a> {
    scorer: &'a Scorer<'a>,
    from: Cursor,
    goal: Goal,
    expansions: usize,
    labels: Vec<Label>,
    /// By score in billionths, which unlike floats have an order.
    open: BinaryHeap<Reverse<(i64, usize)>>,
    /// The labels that have been visited, by their next stage, their node and the size of their data.
    visited: FxHashMap<(usize, NodeId, u64), Vec<usize>>,
    by_stage: Vec<Visits>,
    visits: usize,
    best: Option<Plan>,
    best_score: f64,
}

/// The plan of the least expected score for the data at `from`, or its part up to a filter in orbit.
///
/// What follows such a filter is planned when it has answered. Booking it now would hold processors and
/// passes for tasks that are then dropped, and the tasks behind them would wait for nothing.
pub(super) fn best_plan(
    scorer: &Scorer<'_>,
    from: Cursor,
    goal: Goal,
    expansions: usize,
) -> Option<Plan> {
    let search = |expansions| {
        let unvisited = Visits { labels: 0, spread: 0, earliest: Time::MAX, best_quality: 0.0 };
        let search = Search {
            scorer,
            from,
            goal,
            expansions,
            labels: Vec::with_capacity(256),
            open: BinaryHeap::with_capacity(256),
            visited: FxHashMap::default(),
            by_stage: vec![unvisited; scorer.view.costs().stages().len() + 1],
            visits: 0,
            best: None,
            best_score: f64::INFINITY,
        };
        search.run()
    };
    let has_links = !scorer.view.world().links(from.holder).is_empty();
    search(expansions.max(1))
        .or_else(|| has_links.then(|| search(PERSISTENCE * expansions.max(1)))?)
}

impl Search<'_> {
    fn run(mut self) -> Option<Plan> {
        let ready = self.from.ready.max(self.scorer.not_before.unwrap_or(Time::ZERO));
        let mut cursor = self.from;
        cursor.ready = ready;
        let is_goal = cursor.layers_done == self.scorer.view.costs().stages().len();
        self.push(
            Label {
                cursor,
                spent: 0.0,
                displaced: 0.0,
                share: 1.0,
                parent: None,
                path: None,
                is_goal,
            },
            0.0,
        );
        let mut ends_left = self.expansions;
        while let Some(Reverse((score, index))) = self.open.pop()
            && (score as f64) < self.best_score * 1e9
            && ends_left > 0
        {
            if !self.visit(index) {
                continue;
            } else if self.labels[index].is_goal {
                ends_left -= 1;
                self.price(index);
            } else {
                self.run_stage(index);
                self.send_on(index);
            }
        }
        self.best
    }

    /// Queues `label`, of which at least `ahead` is still to be paid.
    fn push(&mut self, label: Label, ahead: f64) {
        let Cursor { ready, quality, .. } = label.cursor;
        let score = label.spent + label.share * self.scorer.of_result(ready, quality) + ahead;
        if score < self.best_score {
            self.open.push(Reverse(((score * 1e9) as i64, self.labels.len())));
            self.labels.push(label);
        }
    }

    /// Counts a label against the budgets, and says whether to go on from it.
    fn visit(&mut self, index: usize) -> bool {
        let Label { cursor, spent, share, .. } = self.labels[index];
        let stage = &mut self.by_stage[cursor.layers_done];
        // The cheapest labels so far may all end too late or too poor, so an extreme one is always kept.
        let is_extreme = cursor.ready < stage.earliest || cursor.quality > stage.best_quality;
        let is_on_ground = self.scorer.view.topology().is_station(cursor.holder);
        let room = if is_on_ground { self.expansions } else { self.expansions / 2 };
        if self.visits > THOROUGH * self.expansions && stage.labels > room && !is_extreme {
            return false;
        }
        let key = (cursor.layers_done, cursor.holder, cursor.bytes(self.scorer.view.costs()));
        let alike = self.visited.entry(key).or_default();
        let is_no_worse = |other: &Label| {
            other.cursor.ready <= cursor.ready
                && other.spent <= spent
                && other.share <= share
                && other.cursor.quality >= cursor.quality
        };
        if alike.iter().any(|&other| is_no_worse(&self.labels[other])) {
            return false;
        }
        alike.push(index);
        (stage.labels, self.visits) = (stage.labels + 1, self.visits + 1);
        stage.earliest = stage.earliest.min(cursor.ready);
        stage.best_quality = stage.best_quality.max(cursor.quality);
        true
    }

    fn progress(&self, label: &Label) -> Progress {
        let Cursor { holder: node, ready, .. } = label.cursor;
        Progress { node, ready, spent: 0.0, displaced: label.displaced }
    }

    /// The label that follows number `index` by a step which takes its [`Self::progress`] to `after`.
    fn following(&self, index: usize, after: Progress) -> Label {
        let mut label =
            Label { parent: Some(index), displaced: after.displaced, ..self.labels[index] };
        (label.cursor.holder, label.cursor.ready) = (after.node, after.ready);
        label.spent += label.share * after.spent;
        label
    }

    /// Runs the next stage where the data of the label `index` is, in each variant.
    fn run_stage(&mut self, index: usize) {
        let (scorer, before) = (self.scorer, self.labels[index]);
        let (task, view, number) = (scorer.task, scorer.view, before.cursor.layers_done);
        let costs = scorer.hardware.costs_on(before.cursor.holder);
        let Some((costs, stage)) = costs.and_then(|it| Some((it, it.listed_stage(number)?))) else {
            return;
        };
        let best_quality = stage.variants.iter().map(|it| it.quality).fold(0.0, f64::max);
        for (choice, variant) in (1..).zip(&stage.variants) {
            let quality = before.cursor.quality * variant.quality;
            if quality < task.quality_target && variant.quality < best_quality {
                continue;
            }
            let bytes = before.cursor.bytes(view.costs());
            let Some(after) = scorer.stage(self.progress(&before), bytes, variant) else {
                continue;
            };
            let mut label = Label { path: None, ..self.following(index, after) };
            let cursor = &mut label.cursor;
            (cursor.layers_done, cursor.skipped) = (number + 1, 0);
            (cursor.tokens, cursor.quality) = (choice, quality);
            if stage.decides(variant) {
                let odds = stage.odds(variant, task.climate);
                let mut ended = odds.filtered * scorer.of_result(after.ready, 1.0)
                    + odds.missed * (scorer.of_result(after.ready, 0.0) + Objective::MISSED);
                if odds.exits > 0.0 {
                    ended +=
                        odds.exits * scorer.of_end(&view.exit(task, cursor.exited(costs, variant)));
                }
                label.spent += label.share * ended;
                label.share *= odds.goes_on;
            }
            let mut ahead = 0.0;
            if let Some(next) = stage.successor(number) {
                label.cursor = label.cursor.skipping_to(next);
                label.is_goal = next == costs.stages().len()
                    || (self.goal == Goal::Answer && stage.decides(variant));
            } else {
                let (_, score) = variants_past_router(scorer, label.cursor);
                ahead = label.share * (score - scorer.of_result(after.ready, quality));
                label.is_goal = true;
            }
            self.push(label, ahead);
        }
    }

    fn send_on(&mut self, index: usize) {
        let (scorer, label) = (self.scorer, self.labels[index]);
        let (view, from) = (scorer.view, self.progress(&label));
        // The input may go far. The cuts after it share a budget, so that a long table costs little more.
        let stages = self.by_stage.len() - 1;
        let is_first = label.cursor.layers_done == self.from.layers_done;
        let budget =
            if is_first { self.expansions } else { (8 * self.expansions).div_ceil(stages) };
        let spread = &mut self.by_stage[label.cursor.layers_done].spread;
        if view.topology().is_station(from.node) || *spread >= budget {
            return;
        }
        *spread += 1;
        let (bytes, within) = (label.cursor.bytes(view.costs()), scorer.remaining(from));
        let path = label.path.unwrap_or_else(|| view.path_from(from.node));
        let came_from = label.path.and(label.parent).map(|it| self.labels[it].cursor.holder);
        let mut take = |hop: Hop, path: Path| {
            if let Some(after) = scorer.send(from, hop) {
                self.push(Label { path: Some(path), ..self.following(index, after) }, 0.0);
            }
        };
        for link in view.world().links(from.node).iter().filter(|link| Some(link.to) != came_from) {
            if let Some(path) = view.go_on(path, link.to)
                && let Some(hop) = view.hop_over(link, bytes, within)
            {
                take(hop, path);
            }
        }
        scorer.hardware.downlinks(from.node, bytes, within).for_each(|hop| take(hop, path));
    }

    /// Has the runtime price the steps that lead to the label `index`.
    fn price(&mut self, index: usize) {
        let (scorer, labels) = (self.scorer, &self.labels);
        let mut way: Vec<_> =
            std::iter::successors(Some(&labels[index]), |it| Some(&labels[it.parent?])).collect();
        way.reverse();
        let way: Vec<Cursor> = way.into_iter().map(|label| label.cursor).collect();
        let has_filtered = |pair: &[Cursor]| {
            let stage = scorer.view.costs().listed_stage(pair[0].layers_done);
            pair[1].layers_done > pair[0].layers_done
                && stage.is_some_and(|stage| stage.filter.is_some())
                && !scorer.view.topology().is_station(pair[1].holder)
        };
        let committed = way.windows(2).position(has_filtered).map_or(way.len(), |at| at + 2);
        // A station goes on past a router by itself, so it has to be told the variants now.
        let last = way[way.len() - 1];
        let stage = last
            .last_stage()
            .filter(|_| way.len() > 1)
            .and_then(|it| scorer.view.costs().listed_stage(it));
        let is_at_router = stage.is_some_and(|stage| matches!(stage.next, Next::OneOf(_)));
        let rest = is_at_router.then(|| variants_past_router(scorer, last).0);
        let is_finished = last.layers_done == scorer.view.costs().stages().len();
        let awaits_answer = self.goal == Goal::Answer && is_finished;
        // One step needs one gap for all its stages, so they may fit sooner as steps of their own.
        for is_joined in [true, false] {
            let plan = |part: &[Cursor]| {
                let rest = rest.iter().filter(|_| part.len() == way.len());
                let plan = rest
                    .fold(plan_along(part, scorer.not_before, is_joined), |plan, rest| {
                        plan.compute(last.holder, &**rest)
                    });
                if awaits_answer && part.len() == way.len() { plan.await_answer() } else { plan }
            };
            let Ok(priced) = scorer.view.price(scorer.task, self.from, &plan(&way)) else {
                continue;
            };
            if let Some(score) =
                scorer.expected(self.from, &priced).filter(|&it| it < self.best_score - 1e-12)
            {
                (self.best, self.best_score) = (Some(plan(&way[..committed])), score);
            }
        }
    }
}

/// The variants for all stages after the router at `cursor`, with the score of a task that gets there.
///
/// Its way is not known yet, so this compares a few rules that each pick a variant for every stage: from
/// the quickest to the best, with the quality weighing ever more against the time.
fn variants_past_router(scorer: &Scorer<'_>, cursor: Cursor) -> (Vec<u16>, f64) {
    const WEIGHTS_OF_QUALITY: [f64; 5] = [1.0, 0.0, 0.1, 10.0, 1e9];
    let (task, view) = (scorer.task, scorer.view);
    let costs = scorer.hardware.costs_on(cursor.holder).unwrap_or(view.costs());
    let (mode, _) = view.world().mode(cursor.holder, cursor.ready);
    let pick = |stage: &ListedStage, weight: f64| {
        let cost = |it: &Variant| {
            scorer.of_result(task.release + it.time[mode], 1.0)
                + weight * scorer.of_result(task.release, it.quality)
        };
        let choices = (1..).zip(&stage.variants);
        choices.min_by(|a, b| cost(a.1).total_cmp(&cost(b.1))).map_or(1, |(number, _)| number)
    };
    let stages = || (cursor.layers_done..).map_while(|number| costs.listed_stage(number));
    let rules =
        if stages().all(|stage| stage.variants.len() == 1) { 1 } else { WEIGHTS_OF_QUALITY.len() };
    let scored = WEIGHTS_OF_QUALITY[..rules].iter().map(|&weight| {
        let variants: Vec<u16> = stages().map(|stage| pick(stage, weight)).collect();
        let [mean, worst] = view.rest(task, cursor, &variants);
        // A rule under which some way fails is taken only if all are like that.
        let risk = Objective::MISSED * f64::from(worst.is_missed && !mean.is_missed);
        (risk, variants, scorer.of_end(&mean))
    });
    let best = scored.min_by(|a, b| (a.0 + a.2).total_cmp(&(b.0 + b.2)));
    best.map(|(_, variants, score)| (variants, score)).unwrap_or_default()
}

/// The plan that takes the data through each of the places of `way`.
fn plan_along(way: &[Cursor], not_before: Option<Time>, is_joined: bool) -> Plan {
    let mut plan = not_before.into_iter().fold(Plan::new(), Plan::wait_until);
    let mut variants = Vec::new();
    for (index, pair) in way.windows(2).enumerate() {
        let Cursor { holder, tokens, skipped, .. } = pair[1];
        if holder != pair[0].holder {
            plan = plan.send(holder);
            continue;
        }
        variants.push(tokens);
        variants.resize(variants.len() + skipped, 0);
        if !is_joined || way.get(index + 2).is_none_or(|next| next.holder != holder) {
            plan = plan.compute(holder, std::mem::take(&mut variants));
        }
    }
    plan
}
