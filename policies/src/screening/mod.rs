//! Coarse candidate generation at the source: the paper's section 4.2.

mod coarse_schedule;
mod estimate;
mod swarm_summary;

use std::num::NonZeroUsize;
use std::sync::Arc;

use iapetus_core::{
    Candidate, Compression, CostModel, Interval, Mode, Pressure, Reach, Reason, Resource, Router,
    Swarm, SwarmId, Task, View,
};
use rustc_hash::FxHashSet;

use self::coarse_schedule::CoarseSchedule;
use self::estimate::Estimator;
use self::swarm_summary::{SwarmSummary, layer_work};
use crate::hardware::Hardware;
use crate::predictor::{PreparedSchedule, QualityModel};
use crate::prices::{Prices, ScoreTerms};

/// How many swarms the paper keeps (K_swarm).
pub(crate) const SWARMS: NonZeroUsize = NonZeroUsize::new(8).unwrap();
/// How many candidates the paper plans in detail (K_cand).
pub(crate) const CANDIDATES: NonZeroUsize = NonZeroUsize::new(4).unwrap();

/// Narrows the constellation to a few (swarm, mode) candidates.
#[derive(Clone, Debug)]
pub struct Screening {
    quality: QualityModel,
    swarms: usize,
    candidates: usize,
    /// The lookup table of the coarse model: even removal at a few strengths, the strongest first.
    even: Arc<[CoarseSchedule]>,
    /// The same for removal in the first layer alone, which makes the way down short.
    early: Arc<[CoarseSchedule]>,
    pub(crate) terms: ScoreTerms,
    /// Whether it knows each node's platform and temperature.
    pub(crate) sees_hardware: bool,
}

/// A swarm with its coarse Ψ in each mode, which is `None` where the mode is ruled out.
struct ScoredSwarm {
    summary: SwarmSummary,
    on_board: Option<f64>,
    ground_assisted: Option<f64>,
}

/// A candidate with its coarse Ψ.
pub(crate) struct ScoredCandidate {
    pub(crate) candidate: Candidate,
    pub(crate) score: f64,
}

impl Screening {
    /// Keeps up to `swarms` swarms (K_swarm) and then up to `candidates` candidates (K_cand).
    pub fn new(quality: QualityModel, costs: &CostModel, swarms: usize, candidates: usize) -> Self {
        // Removing this many in every layer uses up nearly all the tokens by the last.
        let strongest = (costs.shape.tokens / costs.shape.layers).max(1);
        let even =
            [strongest, strongest / 2, 0].map(|it| CoarseSchedule::even(it, &quality, costs));
        let most = Compression::max_removal(costs.shape.tokens);
        let early =
            [most, most - most / 4, most / 2].map(|it| CoarseSchedule::early(it, &quality, costs));
        let (even, early, terms) = (even.into(), early.into(), ScoreTerms::ALL);
        Self { quality, swarms, candidates, even, early, terms, sees_hardware: true }
    }

    /// For a planner that must `remove` that many tokens in every layer.
    pub(crate) fn with_fixed_removal(self, remove: u16, costs: &CostModel) -> Self {
        let even = [CoarseSchedule::even(remove, &self.quality, costs)].into();
        Self { even, early: Arc::default(), ..self }
    }

    /// The schedule of the coarse model that removes most.
    pub(crate) fn strongest(&self) -> &PreparedSchedule {
        &self.even[0].prepared
    }

    /// The retained candidates, best coarse score first.
    pub fn screen(&self, task: &Task, view: &View) -> Result<Vec<Candidate>, Reason> {
        let mut scored = Vec::new();
        for ScoredSwarm { summary, on_board, ground_assisted } in self.score_swarms(task, view) {
            let mut add = |mode, score: Option<f64>| {
                let candidate = Candidate::new(summary.swarm, mode);
                scored.extend(score.map(|score| ScoredCandidate { candidate, score }));
            };
            add(Mode::Satellite, on_board);
            add(Mode::GroundAssisted, ground_assisted);
        }
        retain(scored, self.candidates)
    }

    /// The size in MessagePack of what screening reads of the swarms that it keeps: for each, its
    /// number, Q, Z, capacity and energy per task, and how long each reached member's queue is.
    pub fn summary_bytes(&self, task: &Task, view: &View) -> usize {
        let encoded = |SwarmSummary { swarm, reached, pressure, capacity, dense_j, .. }| {
            let free = |node| {
                let last = view.node(node).calendar(Resource::Processor).bookings().last();
                (node, last.map(|booking| booking.until))
            };
            let queues: Vec<_> = reached.iter().map(|route| free(route.reach.node)).collect();
            rmp_serde::to_vec(&(swarm, pressure, capacity, dense_j, queues))
                .map_or(0, |it| it.len())
        };
        let hardware = Hardware::seen_if(self.sees_hardware, view);
        best_swarms(task, hardware, self.terms, self.swarms).0.into_iter().map(encoded).sum()
    }

    /// A table of the swarms that it keeps, with their coarse scores.
    pub(crate) fn explain(&self, task: &Task, view: &View) -> String {
        let cell = |score: Option<f64>| score.map_or("-".into(), |score| format!("{score:.3}"));
        let row = |scored: ScoredSwarm| {
            let SwarmSummary { swarm, ingress, pressure, rank, .. } = scored.summary;
            let on_board = cell(scored.on_board);
            let assisted = cell(scored.ground_assisted);
            format!(
                "{:>5}  {:>4}  {:>9.3}  {:>6.2}  {:>6.2}  {rank:>8.3}  {on_board:>9}  {assisted:>15}\n",
                swarm.0,
                ingress.hops,
                (ingress.arrival - task.release).secs(),
                pressure.queue,
                pressure.depletion,
            )
        };
        let rows: String = self.score_swarms(task, view).map(row).collect();
        format!(
            "The best swarms by rank, with the coarse Ψ of each mode:\n\
             swarm  hops  ingress_s       Q       Z      rank  satellite  ground-assisted\n{rows}"
        )
    }

    /// The best swarms, each with its coarse Ψ on satellites alone and with the ground.
    fn score_swarms(&self, task: &Task, view: &View) -> impl Iterator<Item = ScoredSwarm> {
        let schedules = self.safe_schedules(task);
        let hardware = Hardware::seen_if(self.sees_hardware, view);
        let (best, router) = best_swarms(task, hardware, self.terms, self.swarms);
        best.into_iter().map(move |summary| {
            let estimator = Estimator::new(task, hardware, &router, &summary);
            let (mut on_board, mut ground_assisted) = (None, None);
            for (schedule, loss) in schedules.into_iter().flatten() {
                for prefix in &schedule.prefixes {
                    let Some(score) = estimator.score(prefix, loss) else { continue };
                    let least: &mut Option<f64> = match prefix.ground_tail {
                        None => &mut on_board,
                        Some(_) => &mut ground_assisted,
                    };
                    *least = Some(least.map_or(score, |least| least.min(score)));
                }
            }
            ScoredSwarm { summary, on_board, ground_assisted }
        })
    }

    /// Of the even and of the early schedules, the strongest under which `task` is expected to meet
    /// its quality target, with its loss.
    fn safe_schedules(&self, task: &Task) -> [Option<(&CoarseSchedule, f64)>; 2] {
        let content = self.quality.prepare_content(&task.descriptor);
        let [even, early] = [&self.even, &self.early].map(|schedules| {
            let loss = |it: &CoarseSchedule| content.safe_loss(&it.prepared, task.quality_target);
            schedules.iter().find_map(|schedule| Some((schedule, loss(schedule)?)))
        });
        // Only an ablation's table lacks the dense schedule, which is always safe.
        [even.or_else(|| Some((&self.even[0], content.estimate(self.strongest()).loss))), early]
    }
}

/// The `count` swarms with the lowest rank, the best first, and the router that found them.
///
/// Satellites come in order of what the ingress costs, which bounds their swarm's rank from below.
/// So the search can stop as soon as no later swarm could displace one that it holds.
pub(crate) fn best_swarms<'a>(
    task: &Task,
    hardware: Hardware<'a>,
    terms: ScoreTerms,
    count: usize,
) -> (Vec<SwarmSummary>, Router<'a>) {
    let view = hardware.view;
    let idle = Prices::under(Pressure::default(), 1, terms, task, view);
    let idle_work = idle.work * layer_work(view);
    let mut best = Vec::<SwarmSummary>::new();
    let mut seen = FxHashSet::default();
    let mut router = Router::new(view, view.origin(task), task.deadline)
        .weighing_battery(idle.seconds_per_joule());
    // No swarm of the top-level hardware is quicker than a whole one in the quicker mode.
    let most =
        Swarm::MAX_SIZE as f64 * view.model().capacity(true).max(view.model().capacity(false));
    let quickest_s = if hardware.varies { 0.0 } else { view.costs().dense_work / most };
    while let Some(reach) = router.next() {
        let floor = idle_work
            + idle.second * ((reach.arrival - task.release).secs() + quickest_s)
            + idle.joule * reach.battery_j;
        if best.len() == count && best.last().is_none_or(|worst| worst.rank <= floor) {
            break;
        }
        let swarm = view.topology().swarm_of(reach.node);
        if !seen.contains(&swarm) && reaches_leader(reach, swarm, task, view) {
            seen.insert(swarm);
            let summary = SwarmSummary::new(swarm, reach, terms, task, hardware);
            let Some(summary) = summary else { continue };
            best.insert(best.partition_point(|other| other.rank <= summary.rank), summary);
            best.truncate(count);
        }
        if let Some(summary) = best.iter_mut().find(|summary| summary.swarm == swarm) {
            summary.add_member(reach, &router, view);
        }
    }
    (best, router)
}

/// Whether data that enters `swarm` by `reach` can get to its leader. The source's own swarm always counts.
fn reaches_leader(reach: Reach, swarm: SwarmId, task: &Task, view: &View) -> bool {
    let leader = view.topology().swarm(swarm).leader();
    let lifetime = Interval::new(reach.arrival, task.deadline);
    reach.node == leader
        || reach.hops == 0
        || view.world().contacts_between(reach.node, leader, lifetime).next().is_some()
}

/// Coarse scores may misjudge a whole mode, so the best of each mode goes first, and then the rest by score.
pub(crate) fn retain(
    mut scored: Vec<ScoredCandidate>,
    budget: usize,
) -> Result<Vec<Candidate>, Reason> {
    if scored.is_empty() {
        return Err(Reason::new("no_candidate"));
    }
    scored.sort_by(|a, b| a.score.total_cmp(&b.score));
    let other_mode = scored.iter().position(|it| it.candidate.mode != scored[0].candidate.mode);
    if let Some(position) = other_mode.filter(|&position| budget > 1 && position >= budget) {
        scored.swap(budget - 1, position);
    }
    Ok(scored.into_iter().take(budget).map(|it| it.candidate).collect())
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
        let scored = scored.map(|((swarm, score), mode)| ScoredCandidate {
            candidate: Candidate::new(SwarmId(swarm), mode),
            score,
        });
        retain(scored.collect(), budget)
            .unwrap()
            .iter()
            .map(|candidate| candidate.swarm.0)
            .collect()
    }

    #[test]
    fn each_mode_keeps_its_best_when_the_budget_permits() {
        assert_eq!(kept(1), [2]);
        assert_eq!(kept(2), [2, 4]);
        assert_eq!(kept(3), [2, 3, 4]);
        assert_eq!(kept(9), [2, 3, 0, 4, 1]);
    }
}
