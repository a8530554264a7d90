//! Compares screening with exhaustive scoring, and one planner with another, on the states of a run.

use std::cell::RefCell;
use std::fmt;
use std::rc::Rc;

use iapetus_policies::{ExhaustiveScores, Retention};

use crate::experiment::{PolicyHook, run_error};
use crate::results::Source;
use crate::{Candidate, Error, Experiment, Policy, Reason, Registry, Statistics, Task, View};

/// How much screening keeps.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    /// K_swarm.
    pub(super) swarms: usize,
    /// K_cand.
    pub(super) candidates: usize,
}

impl Budget {
    pub(super) const fn new(swarms: usize, candidates: usize) -> Self {
        Self { swarms, candidates }
    }
}

impl fmt::Display for Budget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "({}, {})", self.swarms, self.candidates)
    }
}

/// Those that the paper tries.
pub(super) const BUDGETS: [Budget; 4] =
    [Budget::new(4, 1), Budget::new(8, 1), Budget::new(8, 4), Budget::new(16, 8)];

/// What the sampled tasks of a run have shown. It displays as the command's report.
pub(crate) struct Diagnosis {
    policy: String,
    rival: String,
    quality_source: Source,
    statistics: Statistics,
    /// One for each of the [`BUDGETS`].
    pub(super) retention: Vec<Retention>,
    scores: Vec<Scores>,
}

/// The Ψ of the best plan for a task that both policies could plan.
struct Scores {
    own: f64,
    rival: f64,
}

/// Examines every `period`-th task as it is screened.
struct Sampler {
    period: u64,
    rival: RefCell<Box<dyn Policy>>,
    retention: RefCell<Vec<Retention>>,
    scores: RefCell<Vec<Scores>>,
}

impl Diagnosis {
    /// Runs `experiment`, and has the policy `rival` plan the same candidates for some `samples`.
    pub(crate) fn run(
        mut experiment: Experiment,
        rival: &str,
        samples: u64,
        registry: &Registry,
    ) -> Result<Self, Error> {
        let scenario = experiment.scenario().clone();
        if scenario.is_endless() {
            return Err(scenario.invalid("time.horizon_s", "samples need a run that ends").into());
        }
        if scenario.has_class_models() {
            let problem = "a diagnosis is of one model; leave the classes' own models out";
            return Err(scenario.invalid("workload.classes", problem).into());
        }
        let (quality, costs) = (experiment.quality()?, experiment.built.model.costs());
        let retention = BUDGETS
            .map(|budget| Retention::new(quality.clone(), costs, budget.swarms, budget.candidates));
        let mut rival_scenario = scenario.clone();
        registry.choose(&mut rival_scenario, rival)?;
        let make_rival = registry.build(&rival_scenario, costs)?;
        let sampler = Rc::new(Sampler {
            period: (scenario.task_count() / samples).max(1),
            rival: RefCell::new(make_rival()),
            retention: RefCell::new(retention.into()),
            scores: RefCell::default(),
        });
        experiment.add_hook(sampler.clone());
        let quality_source = experiment.sources.quality_source;
        let finished = experiment.run(Statistics::default());
        finished.result.map_err(|error| run_error(&scenario, error))?;
        Ok(Self {
            policy: scenario.policy,
            rival: rival.into(),
            quality_source,
            statistics: finished.observer,
            retention: sampler.retention.take(),
            scores: sampler.scores.take(),
        })
    }
}

impl fmt::Display for Diagnosis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { policy, rival, quality_source, statistics, scores, .. } = self;
        let percent = |share: Option<f64>| {
            share.map_or("-".into(), |share| format!("{:.2} %", 100.0 * share))
        };
        let tar = percent(Some(statistics.tar()));
        let cost = statistics.cost().map_or("-".into(), |cost| format!("{cost:.4}"));
        writeln!(f, "{policy}: TAR {tar}, cost {cost}, with {quality_source} quality\n")?;
        writeln!(f, "Retained candidates against every swarm and mode")?;
        writeln!(f, "  K_swarm  K_cand    recall   P95 gap")?;
        for (Budget { swarms, candidates }, retention) in BUDGETS.iter().zip(&self.retention) {
            let (recall, gap) = (percent(retention.recall()), percent(retention.p95_gap()));
            writeln!(f, "  {swarms:>7}  {candidates:>6}  {recall:>8}  {gap:>8}")?;
        }
        let count = scores.len();
        if count == 0 {
            return writeln!(f, "\nNo sampled task had a plan from both policies.");
        }
        let own_mean = scores.iter().map(|score| score.own).sum::<f64>() / count as f64;
        let rival_mean = scores.iter().map(|score| score.rival).sum::<f64>() / count as f64;
        let as_good = scores.iter().filter(|score| score.own <= score.rival + 1e-9).count();
        writeln!(f, "\nMean Ψ of the selected plan, on the same {count} states and candidates")?;
        writeln!(f, "  {policy:<16} {own_mean:.4}  (no higher in {as_good} of them)")?;
        writeln!(f, "  {rival:<16} {rival_mean:.4}")
    }
}

impl PolicyHook for Sampler {
    fn screened(
        &self,
        policy: &mut dyn Policy,
        task: &Task,
        view: &View,
        found: &Result<Vec<Candidate>, Reason>,
    ) {
        let Ok(candidates) = found else { return };
        if task.id.0 % self.period != self.period / 2 {
            return;
        }
        let every = ExhaustiveScores::score(policy, task, view);
        for retention in self.retention.borrow_mut().iter_mut() {
            retention.add(&every, task, view);
        }
        let mut rival = self.rival.borrow_mut();
        let rival =
            ExhaustiveScores::of(rival.as_mut(), candidates.iter().cloned(), task, view).least();
        if let (Some(own), Some(rival)) = (every.least_among(candidates), rival) {
            self.scores.borrow_mut().push(Scores { own, rival });
        }
    }
}
