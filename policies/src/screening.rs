//! Coarse candidate generation at the source: the paper's section 4.2.

use std::num::NonZeroUsize;
use std::sync::Arc;

use iapetus_core::{
    Candidate, CostModel, Interval, Mode, NodeId, PowerMode, Pressure, Reach, Reason, Router, Span,
    SwarmId, Task, Time, View,
};
use rustc_hash::FxHashSet;

use crate::QualityModel;
use crate::predictor::Query;
use crate::prices::{Prices, Terms};

/// The paper's K_swarm and K_cand.
pub(crate) const SWARMS: NonZeroUsize = NonZeroUsize::new(8).unwrap();
pub(crate) const CANDIDATES: NonZeroUsize = NonZeroUsize::new(4).unwrap();

/// Narrows the constellation to a few (swarm, mode) candidates.
#[derive(Clone, Debug)]
pub struct Screening {
    quality: QualityModel,
    swarms: usize,
    candidates: usize,
    /// The lookup table of the coarse model: uniform removal at a few strengths, the strongest first.
    nominal: Arc<[Nominal]>,
    pub(crate) terms: Terms,
    /// Beyond the paper: whether the coarse model books the work on the real calendar of the ingress
    /// node, and keeps one candidate for each swarm, the source's own first.
    pub(crate) is_exact: bool,
}

/// A schedule of the coarse model: whole, and up to each of a few cuts.
#[derive(Debug)]
struct Nominal {
    query: Query,
    whole: Prefix,
    cuts: [Prefix; 4],
}

/// A reachable swarm, with the summary by which it is ranked.
struct Summary {
    swarm: SwarmId,
    /// The first of its satellites that the input can reach.
    ingress: Reach,
    pressure: Pressure,
    prices: Prices,
    /// Dense tasks per second over all members (μ), and the mean draw of one dense task on a member.
    capacity: f64,
    dense_j: f64,
    rank: f64,
}

/// The nominal trajectory up to a layer at which the rest might go to the ground.
#[derive(Debug)]
struct Prefix {
    work: f64,
    /// Its time in sunlight and in eclipse.
    time: [Span; 2],
    bytes: u64,
    /// The time of the remaining layers at a station.
    tail: Span,
}

impl Screening {
    /// Keeps up to `swarms` swarms (K_swarm) and then up to `candidates` candidates (K_cand).
    pub fn new(quality: QualityModel, costs: &CostModel, swarms: usize, candidates: usize) -> Self {
        let steady = (costs.shape.tokens / costs.shape.layers).max(1);
        let (nominal, terms) = (Arc::default(), Terms::ALL);
        Self { quality, swarms, candidates, nominal, terms, is_exact: false }
            .removing(&[steady, steady / 2, 0], costs)
    }

    /// With a coarse model that removes each of `strengths` in every layer, the strongest first.
    pub(crate) fn removing(self, strengths: &[u16], costs: &CostModel) -> Self {
        let nominal = strengths.iter().map(|&remove| {
            let tokens = costs.shape.schedule(|_| remove);
            let (whole, cuts) = prefixes(costs, &tokens);
            Nominal { query: self.quality.query(&tokens), whole, cuts }
        });
        Self { nominal: nominal.collect(), ..self }
    }

    /// The strongest schedule of the coarse model.
    pub(crate) fn strongest(&self) -> &Query {
        &self.nominal[0].query
    }

    /// The retained candidates, best coarse score first.
    pub fn screen(&self, task: &Task, view: &View) -> Result<Vec<Candidate>, Reason> {
        let mut scored = Vec::new();
        for (summary, scores) in self.coarse(task, view) {
            // A planner that searches does at least as well with the ground as without.
            let scores = match scores {
                [Some(alone), Some(assisted)] if self.is_exact => [None, Some(alone.min(assisted))],
                _ => scores,
            };
            for (mode, score) in [Mode::Satellite, Mode::GroundAssisted].into_iter().zip(scores) {
                scored.extend(score.map(|score| (score, Candidate::new(summary.swarm, mode))));
            }
        }
        if scored.is_empty() {
            return Err(Reason::new("no_candidate"));
        }
        if self.is_exact {
            // The coarse model does not know how little there is to send after a layer at the source.
            let home = view.topology().swarm_of(task.source);
            let rank = |(score, it): &(f64, Candidate)| (it.swarm != home, (score * 1e6) as i64);
            scored.sort_by_key(rank);
            return Ok(scored.into_iter().take(self.candidates).map(|(_, it)| it).collect());
        }
        Ok(retain(scored, self.candidates))
    }

    /// The size in MessagePack of what screening reads of the swarms that it keeps: for each, its
    /// number, Q, Z, capacity and energy per task, and the node, time and draw of its ingress.
    pub fn summary_bytes(&self, task: &Task, view: &View) -> usize {
        let encoded = |Summary { swarm, ingress, pressure, capacity, dense_j, .. }| {
            let ingress = (ingress.node, ingress.arrival, ingress.battery_j);
            rmp_serde::to_vec(&(swarm, pressure, capacity, dense_j, ingress))
                .map_or(0, |it| it.len())
        };
        self.best_swarms(task, view).into_iter().map(encoded).sum()
    }

    /// A table of the swarms that it keeps, with their coarse scores.
    pub(crate) fn explain(&self, task: &Task, view: &View) -> String {
        let row = |(summary, scores): (Summary, [Option<f64>; 2])| {
            let Summary { swarm, ingress, pressure, rank, .. } = summary;
            let [on_board, assisted] =
                scores.map(|score| score.map_or("-".into(), |score| format!("{score:.3}")));
            format!(
                "{:>5}  {:>4}  {:>9.3}  {:>6.2}  {:>6.2}  {rank:>8.3}  {on_board:>9}  {assisted:>15}\n",
                swarm.0,
                ingress.hops,
                (ingress.arrival - task.release).secs(),
                pressure.queue,
                pressure.depletion,
            )
        };
        let rows: String = self.coarse(task, view).map(row).collect();
        format!(
            "The best swarms by rank, with the coarse Ψ of each mode:\n\
             swarm  hops  ingress_s       Q       Z      rank  satellite  ground-assisted\n{rows}"
        )
    }

    /// The best swarms, each with its coarse Ψ on satellites alone and with the ground.
    fn coarse(
        &self,
        task: &Task,
        view: &View,
    ) -> impl Iterator<Item = (Summary, [Option<f64>; 2])> {
        let (Nominal { whole, cuts, .. }, loss) = self.nominal(task);
        self.best_swarms(task, view).into_iter().map(move |summary| {
            let on_board = summary.estimate(task, view, whole, [false, self.is_exact], loss);
            let tails = cuts
                .iter()
                .filter_map(|cut| summary.estimate(task, view, cut, [true, self.is_exact], loss));
            let assisted = tails.min_by(f64::total_cmp);
            (summary, [on_board, assisted])
        })
    }

    /// The strongest nominal schedule that this content is expected to bear, and its loss.
    fn nominal(&self, task: &Task) -> (&Nominal, f64) {
        let content = self.quality.read(&task.descriptor);
        let mut all = self.nominal.iter();
        let found =
            all.find_map(|it| Some((it, content.safe_loss(&it.query, task.quality_target)?)));
        // Only an ablation's table lacks the dense schedule, which is always allowed.
        found.unwrap_or_else(|| (&self.nominal[0], content.answer(self.strongest()).loss))
    }

    /// Swarms come in order of ingress time, which bounds their rank from below. So the search can
    /// stop as soon as no later swarm could displace one that it holds.
    fn best_swarms(&self, task: &Task, view: &View) -> Vec<Summary> {
        let idle = Prices::under(Pressure::default(), 1, self.terms, task, view);
        let (mut best, mut seen) = (Vec::<Summary>::new(), FxHashSet::default());
        for reach in Router::new(view, view.origin(task), task.deadline) {
            let floor = idle.work + idle.second * (reach.arrival - task.release).secs();
            if best.len() == self.swarms && best.last().is_none_or(|worst| worst.rank <= floor) {
                break;
            }
            let swarm = view.topology().swarm_of(reach.node);
            if !seen.contains(&swarm) && reaches_leader(reach, swarm, task, view) {
                seen.insert(swarm);
                let summary = Summary::new(swarm, reach, self.terms, task, view);
                best.insert(best.partition_point(|other| other.rank <= summary.rank), summary);
                best.truncate(self.swarms);
            }
        }
        best
    }
}

fn reaches_leader(reach: Reach, swarm: SwarmId, task: &Task, view: &View) -> bool {
    let (leader, lifetime) =
        (view.topology().swarm(swarm).leader(), Interval::new(reach.arrival, task.deadline));
    reach.node == leader
        || reach.hops == 0
        || view.world().contacts_between(reach.node, leader, lifetime).next().is_some()
}

/// The whole nominal trajectory, and its prefixes at a few cuts.
fn prefixes(costs: &CostModel, tokens: &[u16]) -> (Prefix, [Prefix; 4]) {
    let prefix = |done: usize| {
        let (mut held, mut work) = (costs.shape.tokens, 0.0);
        for &after in &tokens[..done] {
            work += costs.shape.work(std::mem::replace(&mut held, after), after);
        }
        let tail = costs.profile.ground.layers(done, held, &tokens[done..]);
        let time = [&costs.profile.sunlit, &costs.profile.eclipse]
            .map(|times| times.layers(0, costs.shape.tokens, &tokens[..done]));
        Prefix { work, time, bytes: costs.payload_bytes(done, held), tail }
    };
    let layers = tokens.len();
    (prefix(layers), [0, 1, layers / 2, layers - layers.div_ceil(8)].map(prefix))
}

impl Summary {
    fn new(swarm: SwarmId, ingress: Reach, terms: Terms, task: &Task, view: &View) -> Self {
        let (model, members) = (view.model(), view.topology().swarm(swarm).members());
        let (mut capacity, mut dense_j) = (0.0, 0.0);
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
    fn estimate(
        &self,
        task: &Task,
        view: &View,
        prefix: &Prefix,
        [to_ground, is_exact]: [bool; 2],
        loss: f64,
    ) -> Option<f64> {
        let members = view.topology().swarm(self.swarm).members();
        let mut finish = self.ingress.arrival + Span::from_secs(prefix.work / self.capacity);
        let mut swarm_j = prefix.work * self.dense_j;
        let mut backlog_s =
            if prefix.work > 0.0 { self.pressure.queue / self.capacity } else { 0.0 };
        if is_exact && prefix.work > 0.0 {
            let length = |mode| prefix.time[usize::from(mode != PowerMode::Sunlit)];
            let run = view.run(self.ingress.node, self.ingress.arrival, length);
            // Other members may be free, so a queue that outlasts the deadline rules nothing out.
            backlog_s = (run.interval.end - task.deadline).max(Span::ZERO).secs();
            (finish, swarm_j) = (run.interval.end.min(task.deadline).max(finish), run.battery_j);
        }
        if to_ground {
            let within = Interval::new(finish, task.deadline);
            let exits =
                members.iter().filter_map(|&member| view.downlink(member, prefix.bytes, within));
            let exit = exits.min_by_key(|exit| exit.arrival)?;
            (finish, swarm_j) = (exit.arrival + prefix.tail, swarm_j + exit.battery_j);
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

/// Coarse scores may misjudge a whole mode, so the best of each mode goes first, and then the rest by score.
fn retain(mut scored: Vec<(f64, Candidate)>, budget: usize) -> Vec<Candidate> {
    scored.sort_by(|a, b| a.0.total_cmp(&b.0));
    let other_mode = scored.iter().position(|(_, candidate)| candidate.mode != scored[0].1.mode);
    if let Some(position) = other_mode.filter(|&position| budget > 1 && position >= budget) {
        scored.swap(budget - 1, position);
    }
    scored.into_iter().take(budget).map(|(_, candidate)| candidate).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn kept(budget: usize) -> Vec<u32> {
        let modes = [
            Mode::Satellite,
            Mode::GroundAssisted,
            Mode::Satellite,
            Mode::Satellite,
            Mode::GroundAssisted,
        ];
        let scored = (0..).zip([3.0, 9.0, 1.0, 2.0, 8.0]).zip(modes);
        let scored =
            scored.map(|((swarm, score), mode)| (score, Candidate::new(SwarmId(swarm), mode)));
        retain(scored.collect(), budget).iter().map(|candidate| candidate.swarm.0).collect()
    }

    #[test]
    fn each_mode_keeps_its_best_when_the_budget_permits() {
        assert_eq!(kept(1), [2]);
        assert_eq!(kept(2), [2, 4]);
        assert_eq!(kept(3), [2, 3, 4]);
        assert_eq!(kept(9), [2, 3, 0, 4, 1]);
    }
}
