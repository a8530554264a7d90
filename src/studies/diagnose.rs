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
    /// How many swarms it keeps: the paper's K_swarm.
    pub(super) swarms: usize,
    /// How many candidates it keeps: the paper's K_cand.
    pub(super) candidates: usize,
}

impl Budget {
    pub(super) const fn new(swarms: usize, candidates: usize) -> Self {
        Self { swarms, candidates }
    }

    /// The settings that give this budget to `policy`.
    pub(super) fn overrides(self, policy: &str) -> [String; 2] {
        [("swarms", self.swarms), ("candidates", self.candidates)]
            .map(|(key, value)| format!("policies.{policy}.{key}={value}"))
    }
}

impl fmt::Display for Budget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "({}, {})", self.swarms, self.candidates)
    }
}

/// The budgets that the paper tries, and two that each test one limit alone. One keeps 8 swarms and
/// plans both modes of each; the other limits only the candidates, to 4.
pub(super) const BUDGETS: [Budget; 6] = [
    Budget::new(4, 1),
    Budget::new(8, 1),
    Budget::new(8, 4),
    Budget::new(16, 8),
    Budget::new(8, 16),
    Budget::new(128, 4),
];
/// The gap in Ψ within which a plan counts as being as good as the best.
pub(super) const NEAR: f64 = 0.01;
/// The policies that have a budget among their settings.
const SCREENING_POLICIES: [&str; 2] = ["iapetus", "iapetus-search"];

/// What the sampled tasks of a run have shown. It displays as the command's report.
pub(crate) struct Diagnosis {
    policy: String,
    rival: String,
    quality_source: Source,
    statistics: Statistics,
    /// Under the run's own settings.
    own: Retention,
    /// Under each of the [`BUDGETS`], if the policy has such settings.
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
    own: RefCell<Retention>,
    /// The policy under each budget. Only its screening is used.
    budgets: RefCell<Vec<(Box<dyn Policy>, Retention)>>,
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
        let costs = &experiment.built.model.costs[0];
        let mut budgets = Vec::new();
        for budget in BUDGETS.iter().filter(|_| SCREENING_POLICIES.contains(&&*scenario.policy)) {
            let budgeted = scenario.with(&budget.overrides(&scenario.policy))?;
            budgets.push((registry.build(&budgeted, costs)?(), Retention::default()));
        }
        let mut rival_scenario = scenario.clone();
        registry.choose(&mut rival_scenario, rival)?;
        let make_rival = registry.build(&rival_scenario, costs)?;
        let sampler = Rc::new(Sampler {
            period: (scenario.task_count() / samples).max(1),
            rival: RefCell::new(make_rival()),
            own: RefCell::default(),
            budgets: RefCell::new(budgets),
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
            own: sampler.own.take(),
            retention: sampler.budgets.take().into_iter().map(|(_, it)| it).collect(),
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
        writeln!(f, "  K_swarm  K_cand    recall   P95 gap  within 1 %")?;
        let names = BUDGETS.map(|it| format!("{:>7}  {:>6}", it.swarms, it.candidates));
        let rows = names.iter().map(String::as_str).zip(&self.retention);
        for (name, retention) in rows.chain([("as it ran", &self.own)]) {
            let [recall, gap, near] =
                [retention.recall(), retention.p95_gap(), retention.recall_within(NEAR)]
                    .map(percent);
            writeln!(f, "  {name:>15}  {recall:>8}  {gap:>8}  {near:>10}")?;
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
        if task.id.0 % self.period != self.period / 2 {
            return;
        }
        let every = ExhaustiveScores::score(policy, task, view);
        let candidates = found.as_deref().unwrap_or_default();
        self.own.borrow_mut().add(&every, candidates);
        for (policy, retention) in self.budgets.borrow_mut().iter_mut() {
            retention.add(&every, &policy.screen(task, view).unwrap_or_default());
        }
        let mut rival = self.rival.borrow_mut();
        let rival =
            ExhaustiveScores::of(rival.as_mut(), candidates.iter().cloned(), task, view).least();
        if let (Some(own), Some(rival)) = (every.least_among(candidates), rival) {
            self.scores.borrow_mut().push(Scores { own, rival });
        }
    }
}
