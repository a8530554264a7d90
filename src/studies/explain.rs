//! The account of how one task was screened, planned and run, or why it was rejected.

use std::cell::{Cell, RefCell};
use std::io;
use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

use iapetus_formats::{counted, printable_name};

use crate::experiment::{Call, PolicyHook, run_error};
use crate::results::{Endings, space_separated};
use crate::{
    Action, Candidate, Coding, CostModel, Error, Expected, Experiment, Flow, Mode, NodeId,
    Observer, Offer, Plan, Policy, Portion, Quote, Reason, Situation, StepRecord, SystemModel,
    Task, TaskId, TaskRecord, Topology, View,
};

const STEPS_HEADING: &str = "\nAs it ran:\n";

pub(crate) struct Explanation {
    /// As much of the account as the run got to.
    pub(crate) text: String,
    /// An error if the run broke off.
    pub(crate) run: Result<(), Error>,
}

/// Runs `experiment` until the task with that `number` has ended. If it comes from a results `folder`,
/// the account says when its tasks do not end as they did there.
pub(crate) fn explain(
    mut experiment: Experiment,
    number: u64,
    folder: Option<&Path>,
) -> Result<Explanation, Error> {
    let (scenario, topology) = (experiment.scenario().clone(), experiment.topology().clone());
    let Some(capture) = experiment.built.feed.capture(number)? else {
        let count = scenario.task_count();
        return Err(Error::Input(format!(
            "there is no task {number}; the run has about {count}, numbered from 0"
        )));
    };
    let Task { id: task, source, release, deadline, quality_target, .. } = capture.task;
    let mut heading = format!(
        "Task {task} of {}, under {} with seed {}\nReleased at {release} s, due at {deadline} s, \
         with a quality target of {quality_target}{}\n",
        printable_name(topology.name(source)),
        scenario.policy,
        scenario.seed,
        if scenario.workload.relative_target { " of its dense quality" } else { "" },
    );
    heading.extend(
        capture.task.target.iter().map(|target| format!("Over {}\n", printable_name(target))),
    );
    heading.extend(capture.task.event.map(|event| {
        format!("Its event was at {event} s, and waited {} s for an imager\n", release - event)
    }));
    let system = &experiment.built.model;
    let costs = system.costs_of_model(system.model_of(&capture.task)).clone();
    if scenario.has_class_models() || !costs.is_vit() {
        let class = scenario.workload.classes.get(usize::from(capture.task.class));
        heading.extend(class.map(|class| format!("Of class {}: ", printable_name(&class.name))));
        heading += &match costs.stages().len() {
            0 => format!("{} that only have to reach the ground\n", size(costs.input_bytes)),
            stages if !costs.is_vit() => {
                format!("{} through {}\n", size(costs.input_bytes), counted(stages, "stage"))
            }
            layers => format!(
                "{} through {layers} layers of width {}, under {}\n",
                counted(costs.images, "image"),
                costs.shape.width,
                costs.compression,
            ),
        };
    }
    let trace = Rc::new(DecisionTrace {
        task,
        topology,
        system: system.clone(),
        costs,
        text: heading.into(),
        last_line_is_step: Cell::new(false),
        has_ended: Cell::new(false),
        endings: RefCell::default(),
    });
    experiment.add_hook(trace.clone());
    let finished = experiment.run(TraceObserver(trace.clone()));
    let run = finished.result.map(drop).map_err(|error| run_error(&scenario, error));
    let mut text = trace.text.take();
    if let Some(folder) = folder
        && let Some(unlike) = trace.endings.borrow().first_unlike(folder)?
    {
        text = format!(
            "This is NOT the run in {}: task {unlike} ended otherwise there. A setting, the policy's \
             code or the release differs, or that run was deployed.\n\n{}",
            folder.display(),
            text.replace(STEPS_HEADING, "\nAs it runs now:\n")
        );
    }
    Ok(Explanation { text, run })
}

/// The account of one task, which the policy's calls and the run's records both add to.
struct DecisionTrace {
    task: TaskId,
    topology: Topology,
    system: SystemModel,
    /// The task's model.
    costs: CostModel,
    text: RefCell<String>,
    /// Steps that follow one another share a heading.
    last_line_is_step: Cell<bool>,
    has_ended: Cell<bool>,
    /// The outcomes of the tasks that ended no later than this one. No task is released after that,
    /// so later ones may end otherwise than in the stored run.
    endings: RefCell<Endings>,
}

struct TraceObserver(Rc<DecisionTrace>);

impl DecisionTrace {
    /// Adds `lines`, if `task` is the one that is being explained.
    fn add(&self, task: TaskId, lines: impl FnOnce() -> String) {
        if task == self.task {
            self.last_line_is_step.set(false);
            self.text.borrow_mut().push_str(&lines());
        }
    }

    /// The name of `node`, with its platform if it is on one.
    fn describe_node(&self, node: NodeId) -> String {
        let platform = self.system.platform_of(node).name.as_ref().map(|name| format!(" ({name})"));
        printable_name(&format!("{}{}", self.topology.name(node), platform.unwrap_or_default()))
    }
}

fn size(bytes: u64) -> String {
    match bytes as f64 / f64::from(1 << 20) {
        mib if mib < 0.01 => format!("{bytes} B"),
        mib => format!("{mib:.2} MiB"),
    }
}

/// The listed stages from `first` on that run in these `variants`, by name.
fn stage_names(costs: &CostModel, first: usize, variants: &[u16]) -> String {
    let choices = (first..).zip(variants).filter_map(|(number, &it)| costs.choice(number, it));
    let names = choices.map(|(stage, variant)| match variant.name.as_str() {
        "" => printable_name(&stage.name),
        own => printable_name(&format!("{} ({own})", stage.name)),
    });
    names.collect::<Vec<_>>().join(", ")
}

fn mode_name(candidate: &Candidate) -> &'static str {
    if candidate.mode == Mode::Satellite { "satellite" } else { "ground-assisted" }
}

/// A line for a `quote` whose task may end early. The row above it has the worst case.
fn expectation(quote: &Quote) -> String {
    let Expected { latency, battery_j, cost, .. } = quote.expected;
    if (cost - quote.cost).abs() < 1e-6 {
        return String::new();
    }
    format!(
        "\n{:>22}  {:>9.3}  {battery_j:>9.3}  {:>6}  {cost:>6.4}",
        "on average",
        latency.secs(),
        ""
    )
}

fn describe(reason: &Reason) -> String {
    match reason.detail.is_empty() {
        true => reason.code.to_string(),
        false => format!("{} ({})", reason.code, reason.detail),
    }
}

impl PolicyHook for DecisionTrace {
    fn entered(&self, call: Call, task: Option<TaskId>) {
        if let (Call::Resume, Some(task)) = (call, task) {
            self.add(task, || match self.costs.is_vit() {
                true => "\nPlanned again, from an activation that survived\n".into(),
                false => "\nPlanned the rest, from where the data is\n".into(),
            });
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
            let (now, holder) = (view.now(), self.describe_node(task.source));
            let heat = view.temperature_c(task.source).map(|celsius| format!(", at {celsius:.1} °C"));
            let heat = heat.unwrap_or_default();
            let verdict = match found {
                Ok(_) => "Candidates, as their leaders planned them:\nswarm  mode             \
                          latency_s  battery_j  loss %       Φ  Ψ workload  Ψ battery    Ψ cost         Ψ"
                    .into(),
                Err(reason) => format!("No candidate: {}", describe(reason)),
            };
            let own = policy.explain(task, view);
            let gap = if own.is_empty() { "" } else { "\n" };
            format!("\nScreened at {now} s, with the input on {holder}{heat}\n{own}{gap}{verdict}\n")
        });
    }

    fn planned(&self, task: &Task, asked: &Candidate, view: &View, plan: &Result<Plan, Reason>) {
        self.add(task.id, || {
            let price = |plan| Ok(Offer::price(task, asked.clone(), plan, view)?);
            let figures = match plan.clone().and_then(price) {
                Ok(Offer { quote, plan, .. }) => {
                    format!(
                        "{:>9.3}  {:>9.3}  {:>6.2}  {:>6.4}  {:>10.3}  {:>9.3}  {:>8.3}  {:>8.3}",
                        quote.latency.secs(),
                        quote.battery_j,
                        100.0 * plan.expected_loss,
                        quote.cost,
                        quote.score.workload,
                        quote.score.battery,
                        quote.score.cost,
                        quote.score.total(),
                    ) + &expectation(&quote)
                }
                Err(reason) => format!("no plan: {}", describe(&reason)),
            };
            format!("{:>5}  {:<15}  {figures}\n", asked.swarm.0, mode_name(asked))
        });
    }

    fn selected(&self, task: &Task, offers: &[Offer], choice: &Result<usize, Reason>) {
        self.add(task.id, || match choice.as_ref().map(|&index| offers.get(index)) {
            Ok(Some(Offer { candidate, .. })) => {
                format!("Selected: swarm {}, {}\n", candidate.swarm, mode_name(candidate))
            }
            Ok(None) => "Selected: an offer that does not exist\n".into(),
            Err(reason) => format!("None selected: {}\n", describe(reason)),
        });
    }
}

impl Observer for TraceObserver {
    fn step(&mut self, step: StepRecord) -> io::Result<()> {
        let (trace, follows_one) = (&self.0, self.0.last_line_is_step.get());
        trace.add(step.task, || {
            let what = match &step.action {
                Action::Compute { first_layer, tokens, .. } if !trace.costs.is_vit() => {
                    format!("runs {}", stage_names(&trace.costs, *first_layer, tokens))
                }
                Action::Filter => "runs the filter".into(),
                Action::Compute { first_layer, tokens, .. } => {
                    let (first, last) = (first_layer + 1, first_layer + tokens.len());
                    let layers = if first == last {
                        format!("layer {last}")
                    } else {
                        format!("layers {first} to {last}")
                    };
                    format!("runs {layers}, leaving {}", space_separated(tokens))
                }
                &Action::Transfer { to, bytes, portion, .. } => {
                    let to = printable_name(trace.topology.name(to));
                    match step.carries_result {
                        _ if portion != Portion::Whole => {
                            let part = if portion.completes() { "the last part" } else { "a part" };
                            format!("sends {part}, {}, to {to}", size(bytes))
                        }
                        true => format!("sends the result, {bytes} B, to {to}"),
                        false => format!("sends {} to {to}", size(bytes)),
                    }
                }
                Action::Resize => "resizes the images".into(),
                Action::Code(Coding::Encode(_)) => "encodes the activation".into(),
                Action::Code(Coding::Decode) => "decodes the activation".into(),
                other => format!("{other:?}"),
            };
            let heading = format!("{STEPS_HEADING}   start_s      end_s  battery_j\n");
            format!(
                "{}{:>10.3}  {:>9.3}  {:>9.3}  {} {what}{}\n",
                if follows_one { "" } else { &heading },
                step.interval.start.secs(),
                step.interval.end.secs(),
                step.battery_j,
                trace.describe_node(step.node),
                if step.completed { "" } else { ", but is cut short" },
            )
        });
        if step.task == trace.task {
            trace.last_line_is_step.set(true);
        }
        Ok(())
    }

    fn task(&mut self, record: TaskRecord, _: Duration) -> io::Result<()> {
        if !self.0.has_ended.get() {
            self.0.endings.borrow_mut().add(&record);
        }
        if record.task == self.0.task {
            self.0.has_ended.set(true);
        }
        self.0.add(record.task, || {
            let mut text = format!("\nOutcome: {}", record.outcome);
            text.extend(record.reason.as_ref().map(|reason| format!(", {}", describe(reason))));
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

    fn pulse(&mut self, _: &Situation) -> io::Result<Flow> {
        Ok(if self.0.has_ended.get() { Flow::Close } else { Flow::Continue })
    }
}
