//! `iapetus explain`.

use std::cell::RefCell;
use std::io;
use std::rc::Rc;
use std::time::Duration;

use clap::Args;

use crate::cli::{ScenarioArgs, print, tell};
use crate::onlooker::{Call, Onlooker};
use crate::results::listed;
use crate::watchdog::{Patience, Watchdog};
use crate::{
    Action, Candidate, Coding, Error, Experiment, Flow, Mode, Observer, Offer, Plan, Policy,
    Reason, Registry, StepRecord, Task, TaskId, TaskRecord, Topology, View,
};

/// Show how one task was screened, planned and run, or why it was rejected
///
/// The run is repeated up to that task, so give the same scenario, seed and policy, or its results folder.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  iapetus explain --task 42\n  iapetus explain results --task 1500"
)]
pub(crate) struct Explain {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// The task's number in tasks.csv
    #[arg(long, value_name = "N")]
    task: u64,
    /// A policy from `iapetus list`, or a Python file [default: the scenario's]
    #[arg(long, value_name = "NAME")]
    policy: Option<String>,
    #[command(flatten)]
    patience: Patience,
}

/// The account of one task, which the policy's calls and the run's records both add to.
#[derive(Clone)]
struct Story(Rc<Notes>);

struct Notes {
    task: TaskId,
    topology: Topology,
    text: RefCell<String>,
    /// Whether the last line is a step, and whether the task has ended.
    state: RefCell<(bool, bool)>,
}

impl Explain {
    pub(crate) fn execute(self, registry: &Registry) -> Result<(), Error> {
        let mut scenario = self.scenario.load()?;
        self.policy.iter().try_for_each(|policy| registry.choose(&mut scenario, policy))?;
        let (mut experiment, watchdog) =
            Watchdog::new(Experiment::new(scenario, registry)?, self.patience);
        experiment.notices().iter().for_each(|notice| tell("note", notice));
        let (scenario, topology) = (experiment.scenario().clone(), experiment.topology().clone());
        let capture = experiment.stage.feed.capture(self.task);
        let Some(capture) = capture.map_err(|error| Error::Failed(error.to_string()))? else {
            let (number, count) = (self.task, scenario.task_count());
            return Err(Error::Input(format!(
                "there is no task {number}; the run has about {count}, numbered from 0"
            )));
        };
        let Task { id: task, source, release, deadline, quality_target, .. } = capture.task;
        let text = format!(
            "Task {task} of {}, under {} with seed {}\nReleased at {release} s, due at {deadline} s, \
             with a quality target of {quality_target}\n",
            topology.name(source),
            scenario.policy,
            scenario.seed,
        );
        let notes = Rc::new(Notes { task, topology, text: text.into(), state: RefCell::default() });
        let _watch = watchdog.start(|error| error);
        let finished = experiment.watched_by(notes.clone()).run(Story(notes.clone()));
        print(&notes.text.borrow())?;
        finished.result.map(drop).map_err(|error| Error::in_run(&scenario, error))
    }
}

impl Notes {
    fn add(&self, task: TaskId, lines: impl FnOnce() -> String) {
        if task == self.task {
            self.state.borrow_mut().0 = false;
            self.text.borrow_mut().push_str(&lines());
        }
    }
}

fn named(candidate: &Candidate) -> String {
    let mode = if candidate.mode == Mode::Satellite { "satellite" } else { "ground-assisted" };
    format!("{:>5}  {mode:<15}", candidate.swarm.0)
}

fn because(reason: &Reason) -> String {
    match reason.detail.is_empty() {
        true => reason.code.to_string(),
        false => format!("{} ({})", reason.code, reason.detail),
    }
}

impl Onlooker for Notes {
    fn entered(&self, call: Call, task: Option<TaskId>) {
        if let (Call::Resume, Some(task)) = (call, task) {
            self.add(task, || "\nPlanned again, from an activation that survived\n".into());
        }
    }

    fn screened(
        &self,
        policy: &mut dyn Policy,
        task: &Task,
        view: &View,
        found: &Result<Vec<Candidate>, Reason>,
    ) {
        self.add(task.id, || {
            let (now, holder) = (view.now(), self.topology.name(task.source));
            let verdict = match found {
                Ok(_) => "Candidates, as their leaders planned them:\nswarm  mode             \
                          latency_s  battery_j  loss %       Φ  Ψ workload  Ψ battery    Ψ cost         Ψ"
                    .into(),
                Err(reason) => format!("No candidate: {}", because(reason)),
            };
            let own = policy.explain(task, view);
            let gap = if own.is_empty() { "" } else { "\n" };
            format!("\nScreened at {now} s, with the input on {holder}\n{own}{gap}{verdict}\n")
        });
    }

    fn planned(&self, task: &Task, asked: &Candidate, view: &View, plan: &Result<Plan, Reason>) {
        self.add(task.id, || {
            let price = |plan| Ok(Offer::price(task, asked.clone(), plan, view)?);
            let figures = match plan.clone().and_then(price) {
                Ok(Offer { quote, plan, .. }) => format!(
                    "{:>9.3}  {:>9.3}  {:>6.2}  {:>6.4}  {:>10.3}  {:>9.3}  {:>8.3}  {:>8.3}",
                    quote.latency.secs(),
                    quote.battery_j,
                    100.0 * plan.expected_loss,
                    quote.cost,
                    quote.score.workload,
                    quote.score.battery,
                    quote.score.cost,
                    quote.score.total(),
                ),
                Err(reason) => format!("no plan: {}", because(&reason)),
            };
            format!("{}  {figures}\n", named(asked))
        });
    }

    fn selected(&self, task: &Task, offers: &[Offer], choice: &Result<usize, Reason>) {
        self.add(task.id, || match choice.as_ref().map(|&index| offers.get(index)) {
            Ok(Some(offer)) => {
                let words: Vec<_> =
                    named(&offer.candidate).split_whitespace().map(String::from).collect();
                format!("Selected: swarm {}\n", words.join(", "))
            }
            Ok(None) => "Selected: an offer that does not exist\n".into(),
            Err(reason) => format!("None selected: {}\n", because(reason)),
        });
    }
}

impl Observer for Story {
    fn step(&mut self, step: StepRecord) -> io::Result<()> {
        let (notes, follows_one) = (&self.0, self.0.state.borrow().0);
        notes.add(step.task, || {
            let what = match &step.action {
                Action::Compute { first_layer, tokens, .. } => {
                    let (first, last) = (first_layer + 1, first_layer + tokens.len());
                    let layers = if first == last {
                        format!("layer {last}")
                    } else {
                        format!("layers {first} to {last}")
                    };
                    format!("runs {layers}, leaving {}", listed(tokens))
                }
                &Action::Transfer { to, bytes, .. } => {
                    let mebibytes = bytes as f64 / f64::from(1 << 20);
                    format!("sends {mebibytes:.2} MiB to {}", notes.topology.name(to))
                }
                Action::Resize => "resizes the images".into(),
                Action::Code(Coding::Encode(_)) => "encodes the activation".into(),
                Action::Code(Coding::Decode) => "decodes the activation".into(),
                other => format!("{other:?}"),
            };
            format!(
                "{}{:>10.3}  {:>9.3}  {:>9.3}  {} {what}{}\n",
                if follows_one { "" } else { "\nAs it ran:\n   start_s      end_s  battery_j\n" },
                step.interval.start.secs(),
                step.interval.end.secs(),
                step.battery_j,
                notes.topology.name(step.node),
                if step.completed { "" } else { ", but is cut short" },
            )
        });
        notes.state.borrow_mut().0 |= step.task == notes.task;
        Ok(())
    }

    fn task(&mut self, record: TaskRecord, _: Duration) -> io::Result<()> {
        self.0.state.borrow_mut().1 |= record.task == self.0.task;
        self.0.add(record.task, || {
            let mut text = format!("\nOutcome: {}", record.outcome);
            text.extend(record.reason.as_ref().map(|reason| format!(", {}", because(reason))));
            if let (Some(latency), Some(inference), Some(cost)) =
                (record.latency(), &record.inference, record.cost)
            {
                let (latency_s, battery_j) = (latency.secs(), record.breakdown.battery_j());
                let quality = inference.quality;
                text += &format!(
                    "; {latency_s:.3} s, {battery_j:.3} J, quality {quality:.4}, cost {cost:.4}"
                );
            }
            let (refusals, recoveries) = (record.decision.refusals, record.decision.recoveries);
            if refusals + recoveries > 0 {
                text += &format!("\nRefused commits: {refusals}; recoveries: {recoveries}");
            }
            text + "\n"
        });
        Ok(())
    }

    fn pulse(&mut self, _: &View) -> io::Result<Flow> {
        Ok(if self.0.state.borrow().1 { Flow::Close } else { Flow::Continue })
    }
}
