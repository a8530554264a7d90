//! The paper's diagnostic of candidate retention (its appendix A), against exhaustive scoring.

use iapetus_core::{Candidate, Mode, Offer, Policy, SwarmId, Task, View};

/// The Ψ of a planner's plan for every swarm and mode of one task, where it has one.
pub struct ExhaustiveScores {
    scores: Vec<(Candidate, f64)>,
}

impl ExhaustiveScores {
    /// Has `planner` plan every candidate there is.
    pub fn score(planner: &mut dyn Policy, task: &Task, view: &View) -> Self {
        let swarms = (0..view.topology().swarms().len() as u32).map(SwarmId);
        let candidates = swarms.flat_map(|swarm| {
            [Mode::Satellite, Mode::GroundAssisted].map(|mode| Candidate::new(swarm, mode))
        });
        Self::of(planner, candidates, task, view)
    }

    /// Has `planner` plan just these `candidates`.
    pub fn of(
        planner: &mut dyn Policy,
        candidates: impl Iterator<Item = Candidate>,
        task: &Task,
        view: &View,
    ) -> Self {
        let priced = |candidate: Candidate| {
            let plan = planner.plan(task, &candidate, view).ok()?;
            let offer = Offer::price(task, candidate, plan, view).ok()?;
            Some((offer.candidate, offer.quote.score.total()))
        };
        Self { scores: candidates.filter_map(priced).collect() }
    }

    /// The least Ψ of all (Ψ*), unless no candidate has a plan.
    pub fn least(&self) -> Option<f64> {
        self.scores.iter().map(|&(_, score)| score).min_by(f64::total_cmp)
    }

    /// The least Ψ among the `retained` candidates.
    pub fn least_among(&self, retained: &[Candidate]) -> Option<f64> {
        // A policy may add more of its own to a candidate, such as a margin.
        let is_retained = |one: &Candidate| {
            retained.iter().any(|it| (it.swarm, it.mode) == (one.swarm, one.mode))
        };
        let kept = self.scores.iter().filter(|(candidate, _)| is_retained(candidate));
        kept.map(|&(_, score)| score).min_by(f64::total_cmp)
    }
}

/// How well screening keeps the best candidate.
#[derive(Clone, Debug, Default)]
pub struct Retention {
    /// Each sample's normalised gap g, in rising order. It is infinite if no retained candidate had a plan.
    gaps: Vec<f64>,
}

impl Retention {
    /// Adds a task for which screening has `retained` these candidates. One with no feasible plan at
    /// all has no optimum, and is left out, as in the paper.
    pub fn add(&mut self, scores: &ExhaustiveScores, retained: &[Candidate]) {
        if let Some(least) = scores.least() {
            let selected = scores.least_among(retained).unwrap_or(f64::INFINITY);
            let gap = (selected - least) / least.abs().max(1e-12);
            self.gaps.insert(self.gaps.partition_point(|&other| other < gap), gap);
        }
    }

    /// The share of samples in which a candidate with the least Ψ was retained.
    pub fn recall(&self) -> Option<f64> {
        self.recall_within(1e-9)
    }

    /// The share in which one was retained whose Ψ is within that `gap` of the least, as a share of it.
    pub fn recall_within(&self, gap: f64) -> Option<f64> {
        let kept = self.gaps.partition_point(|&other| other < gap);
        (!self.gaps.is_empty()).then(|| kept as f64 / self.gaps.len() as f64)
    }

    /// The gap that 95 % of the samples do not exceed.
    pub fn p95_gap(&self) -> Option<f64> {
        self.gaps.get((self.gaps.len() * 95).div_ceil(100).checked_sub(1)?).copied()
    }
}
