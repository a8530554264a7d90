//! `iapetus diagnose`.

use std::cell::RefCell;
use std::fmt::Write;
use std::rc::Rc;

use clap::Args;
use iapetus_policies::{Exhaustive, Retention};

use crate::cli::{ScenarioArgs, print, tell};
use crate::{
    Candidate, Error, Experiment, Offer, Plan, Policy, Reason, Registry, Setup, Statistics, Task,
    View,
};

/// The paper's (K_swarm, K_cand).
const BUDGETS: [(usize, usize); 4] = [(4, 1), (8, 1), (8, 4), (16, 8)];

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

struct Findings {
    rival: Box<dyn Policy>,
    budgets: Vec<Retention>,
    /// For each sample that both can plan, the policy's Ψ and the rival's.
    scores: Vec<[f64; 2]>,
}

/// Schedules just as `policy` does, and examines every `period`-th task before it is screened.
struct Probe {
    policy: Box<dyn Policy>,
    period: u64,
    findings: Rc<RefCell<Findings>>,
}

impl Diagnose {
    pub(crate) fn execute(self, registry: &Registry) -> Result<(), Error> {
        let mut scenario = self.scenario.load()?;
        scenario.policy = self.policy.clone();
        let mut experiment = Experiment::new(scenario.clone(), registry)?;
        experiment.notices().iter().for_each(|notice| tell("note", notice));
        let costs = experiment.stage.model.costs();
        let quality = Setup { scenario: &scenario, costs }.quality()?;
        let budgets = BUDGETS
            .map(|(swarms, candidates)| Retention::new(quality.clone(), costs, swarms, candidates))
            .into();
        scenario.policy = self.against.clone();
        let findings = Rc::new(RefCell::new(Findings {
            rival: registry.build(&scenario, costs)?(),
            budgets,
            scores: Vec::new(),
        }));

        let (policy, shared, period) =
            (experiment.policy, findings.clone(), (scenario.task_count() / self.samples).max(1));
        experiment.policy = Box::new(move || {
            Box::new(Probe { policy: policy(), period, findings: shared.clone() })
        });
        let quality_source = experiment.sources.quality_source;
        let finished = experiment.run(Statistics::default());
        finished.result?;
        print(&self.report(&findings.borrow(), &finished.observer, quality_source))
    }

    fn report(&self, findings: &Findings, run: &Statistics, quality_source: &str) -> String {
        let percent = |share: Option<f64>| {
            share.map_or("-".into(), |share| format!("{:.2} %", 100.0 * share))
        };
        let (policy, against, count) = (&self.policy, &self.against, findings.scores.len());
        let (tar, cost) = (percent(Some(run.tar())), run.cost().unwrap_or(f64::NAN));
        let mut text =
            format!("{policy}: TAR {tar}, cost {cost:.4}, with {quality_source} quality\n\n");
        text += "Retained candidates against every swarm and mode\n  K_swarm  K_cand    recall   P95 gap\n";
        for ((swarms, candidates), retention) in BUDGETS.iter().zip(&findings.budgets) {
            let (recall, gap) = (percent(retention.recall()), percent(retention.p95_gap()));
            writeln!(text, "  {swarms:>7}  {candidates:>6}  {recall:>8}  {gap:>8}")
                .expect("a string takes any text");
        }
        let [own, rival] = [0, 1]
            .map(|side| findings.scores.iter().map(|pair| pair[side]).sum::<f64>() / count as f64);
        let as_good = findings.scores.iter().filter(|[own, rival]| *own <= rival + 1e-9).count();
        text + &format!(
            "\nMean Ψ of the selected plan, on the same {count} states and candidates\n  \
             {policy:<16} {own:.4}  (as low or lower in {as_good})\n  {against:<16} {rival:.4}\n"
        )
    }
}

impl Policy for Probe {
    fn screen(&mut self, task: &Task, view: &View) -> Result<Vec<Candidate>, Reason> {
        let candidates = self.policy.screen(task, view)?;
        if task.id.0 % self.period == self.period / 2 {
            let Findings { rival, budgets, scores } = &mut *self.findings.borrow_mut();
            let every = Exhaustive::score(self.policy.as_mut(), task, view);
            budgets.iter_mut().for_each(|retention| retention.add(&every, task, view));
            let rival =
                Exhaustive::of(rival.as_mut(), candidates.iter().cloned(), task, view).least();
            scores.extend(every.least_among(&candidates).zip(rival).map(<[f64; 2]>::from));
        }
        Ok(candidates)
    }

    fn plan(&mut self, task: &Task, candidate: &Candidate, view: &View) -> Result<Plan, Reason> {
        self.policy.plan(task, candidate, view)
    }

    fn select(&mut self, task: &Task, offers: &[Offer], view: &View) -> Result<usize, Reason> {
        self.policy.select(task, offers, view)
    }
}
