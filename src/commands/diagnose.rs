//! `iapetus diagnose`.

use std::cell::RefCell;
use std::fmt::Write;
use std::rc::Rc;

use clap::Args;
use iapetus_policies::{ExhaustiveScores, Retention};

use crate::cli::{ScenarioArgs, print, tell};
use crate::onlooker::Onlooker;
use crate::{
    Candidate, Error, Experiment, Policy, Reason, Registry, Scenario, Setup, Statistics, Task, View,
};

/// The paper's (K_swarm, K_cand).
pub(crate) const BUDGETS: [(usize, usize); 4] = [(4, 1), (8, 1), (8, 4), (16, 8)];

/// Compare screening with exhaustive scoring, and one planner with another, on the states of a run
#[derive(Args)]
#[command(
    after_help = "Example:\n  iapetus diagnose paper --policy iapetus --against iapetus-search --samples 120"
)]
pub(crate) struct Diagnose {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// The policy that runs, and whose planner scores every swarm and mode
    #[arg(long, value_name = "NAME", default_value = "iapetus")]
    policy: String,
    /// The policy that plans the same candidates on the same states
    #[arg(long, value_name = "NAME", default_value = "iapetus-search")]
    against: String,
    /// How many tasks to examine, evenly spread over the run
    #[arg(long, value_name = "N", default_value_t = 120, value_parser = clap::value_parser!(u64).range(1..))]
    samples: u64,
}

pub(crate) struct Findings {
    rival: Box<dyn Policy>,
    /// One for each of the [`BUDGETS`].
    pub(crate) budgets: Vec<Retention>,
    /// For each sample that both can plan, the policy's Ψ and the rival's.
    scores: Vec<[f64; 2]>,
}

/// Examines every `period`-th task as it is screened.
pub(crate) struct Probe {
    period: u64,
    pub(crate) findings: RefCell<Findings>,
}

impl Probe {
    /// Runs `experiment`, and has the policy `against` plan the same candidates for some `samples`.
    pub(crate) fn run(
        experiment: Experiment,
        against: &str,
        samples: u64,
        registry: &Registry,
    ) -> Result<(Rc<Self>, Statistics), Error> {
        let (mut scenario, costs): (Scenario, _) =
            (experiment.scenario().clone(), experiment.stage.model.costs());
        let quality = Setup { scenario: &scenario, costs }.quality()?;
        let budgets = BUDGETS
            .map(|(swarms, candidates)| Retention::new(quality.clone(), costs, swarms, candidates))
            .into();
        registry.choose(&mut scenario, against)?;
        let findings =
            Findings { rival: registry.build(&scenario, costs)?(), budgets, scores: Vec::new() };
        let period = (scenario.task_count() / samples).max(1);
        let probe = Rc::new(Self { period, findings: findings.into() });
        let running = experiment.scenario().clone();
        let finished = experiment.watched_by(probe.clone()).run(Statistics::default());
        finished.result.map_err(|error| Error::in_run(&running, error))?;
        Ok((probe, finished.observer))
    }
}

impl Diagnose {
    pub(crate) fn execute(self, registry: &Registry) -> Result<(), Error> {
        let mut scenario = self.scenario.load()?;
        if scenario.is_endless() {
            return Err(scenario.invalid("time.horizon_s", "samples need a run that ends").into());
        }
        registry.choose(&mut scenario, &self.policy)?;
        let experiment = Experiment::new(scenario, registry)?;
        experiment.notices().iter().for_each(|notice| tell("note", notice));
        let quality_source = experiment.sources.quality_source;
        let (probe, run) = Probe::run(experiment, &self.against, self.samples, registry)?;
        print(&self.report(&probe.findings.borrow(), &run, quality_source))
    }

    fn report(&self, findings: &Findings, run: &Statistics, quality_source: &str) -> String {
        let percent = |share: Option<f64>| {
            share.map_or("-".into(), |share| format!("{:.2} %", 100.0 * share))
        };
        let (policy, against, count) = (&self.policy, &self.against, findings.scores.len());
        let (tar, cost) =
            (percent(Some(run.tar())), run.cost().map_or("-".into(), |cost| format!("{cost:.4}")));
        let mut text =
            format!("{policy}: TAR {tar}, cost {cost}, with {quality_source} quality\n\n");
        text += "Retained candidates against every swarm and mode\n  K_swarm  K_cand    recall   P95 gap\n";
        for ((swarms, candidates), retention) in BUDGETS.iter().zip(&findings.budgets) {
            let (recall, gap) = (percent(retention.recall()), percent(retention.p95_gap()));
            writeln!(text, "  {swarms:>7}  {candidates:>6}  {recall:>8}  {gap:>8}")
                .expect("a string takes any text");
        }
        if count == 0 {
            return text + "\nNo sampled task had a plan from both policies.\n";
        }
        let [own, rival] = [0, 1]
            .map(|side| findings.scores.iter().map(|pair| pair[side]).sum::<f64>() / count as f64);
        let as_good = findings.scores.iter().filter(|[own, rival]| *own <= rival + 1e-9).count();
        text + &format!(
            "\nMean Ψ of the selected plan, on the same {count} states and candidates\n  \
             {policy:<16} {own:.4}  (no higher in {as_good} of them)\n  {against:<16} {rival:.4}\n"
        )
    }
}

impl Onlooker for Probe {
    fn screened(
        &self,
        policy: &mut dyn Policy,
        task: &Task,
        view: &View,
        found: &Result<Vec<Candidate>, Reason>,
    ) {
        let is_sampled = task.id.0 % self.period == self.period / 2;
        let (Ok(candidates), true) = (found, is_sampled) else { return };
        let Findings { rival, budgets, scores } = &mut *self.findings.borrow_mut();
        let every = ExhaustiveScores::score(policy, task, view);
        budgets.iter_mut().for_each(|retention| retention.add(&every, task, view));
        let rival =
            ExhaustiveScores::of(rival.as_mut(), candidates.iter().cloned(), task, view).least();
        scores.extend(every.least_among(candidates).zip(rival).map(<[f64; 2]>::from));
    }
}
