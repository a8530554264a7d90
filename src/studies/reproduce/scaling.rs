//! Decision time by stage, as the constellation and the budget grow.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::io;
use std::rc::Rc;
use std::time::{Duration, Instant};

use iapetus_policies::Screening;

use super::context::StudyContext;
use crate::experiment::{Call, PolicyHook};
use crate::results::markdown;
use crate::studies::diagnose::Budget;
use crate::{
    Candidate, Error, Experiment, Observer, Policy, Reason, Task, TaskId, TaskRecord, View,
};

/// A row of the table.
struct Case {
    policy: &'static str,
    planes: u32,
    per_plane: u32,
    budget: Budget,
    published: Option<Published>,
}

#[derive(Clone, Copy)]
struct Published {
    decision_ms: f64,
    summary_bytes: u32,
}

const fn search(planes: u32, per_plane: u32) -> Case {
    Case { policy: "iapetus-search", planes, per_plane, budget: Budget::new(4, 2), published: None }
}

const fn paper(planes: u32, budget: Budget, decision_ms: f64, summary_bytes: u32) -> Case {
    let published = Some(Published { decision_ms, summary_bytes });
    Case { policy: "iapetus", planes, per_plane: 22, budget, published }
}

const CASES: [Case; 9] = [
    search(24, 22),
    search(36, 22),
    search(48, 22),
    search(100, 100),
    paper(24, Budget::new(8, 4), 217.49, 596),
    paper(36, Budget::new(8, 4), 263.53, 597),
    paper(48, Budget::new(8, 4), 306.90, 601),
    paper(24, Budget::new(4, 1), 208.19, 297),
    paper(24, Budget::new(16, 8), 251.62, 1193),
];
/// Decision time depends on where the source is, so the sources change often.
const MANY_SOURCES: &str = "sources.phase_s=10";
/// The size of the summaries that screening reads is taken for one task in this many.
const SIZED_EVERY: u64 = 50;

/// The time that was spent on deciding one task.
#[derive(Clone, Copy, Default)]
struct StageTimes {
    screening: Duration,
    slowest_leader: Duration,
    all_leaders: Duration,
    /// All of it, with selection and the commit.
    decision: Duration,
}

/// Times each call of a policy.
struct Stopwatch {
    screening: Screening,
    started: Cell<Instant>,
    open: RefCell<BTreeMap<TaskId, StageTimes>>,
    times: RefCell<Vec<StageTimes>>,
    summary_bytes: RefCell<Vec<usize>>,
}

impl PolicyHook for Stopwatch {
    fn entered(&self, _: Call, _: Option<TaskId>) {
        self.started.set(Instant::now());
    }

    fn left(&self, call: Call, task: Option<TaskId>) {
        let Some(task) = task else { return };
        let (spent, mut open) = (self.started.get().elapsed(), self.open.borrow_mut());
        let times = open.entry(task).or_default();
        match call {
            Call::Screen => times.screening += spent,
            Call::Plan => {
                times.slowest_leader = times.slowest_leader.max(spent);
                times.all_leaders += spent;
            }
            _ => {}
        }
    }

    fn screened(
        &self,
        _: &mut dyn Policy,
        task: &Task,
        view: &View,
        _: &Result<Vec<Candidate>, Reason>,
    ) {
        if task.id.0.is_multiple_of(SIZED_EVERY) {
            self.summary_bytes.borrow_mut().push(self.screening.summary_bytes(task, view));
        }
    }
}

struct Timed(Rc<Stopwatch>);

impl Observer for Timed {
    fn task(&mut self, record: TaskRecord, deciding: Duration) -> io::Result<()> {
        let mut times = self.0.open.borrow_mut().remove(&record.task).unwrap_or_default();
        times.decision = deciding;
        // Sizing a summary counts as deciding, so those tasks are not timed.
        if !record.task.0.is_multiple_of(SIZED_EVERY) {
            self.0.times.borrow_mut().push(times);
        }
        Ok(())
    }
}

/// One round of one case.
struct Timing {
    times: Vec<StageTimes>,
    mean_summary_bytes: usize,
}

impl Timing {
    /// The mean and the P95 of a `stage`.
    fn milliseconds(&self, stage: fn(&StageTimes) -> Duration) -> (f64, f64) {
        let mut all: Vec<_> = self.times.iter().map(|it| 1e3 * stage(it).as_secs_f64()).collect();
        all.sort_by(f64::total_cmp);
        (all.iter().sum::<f64>() / all.len() as f64, all[all.len() * 95 / 100])
    }

    fn mean_decision_ms(&self) -> f64 {
        self.milliseconds(|times| times.decision).0
    }

    fn cell(&self, stage: fn(&StageTimes) -> Duration) -> String {
        let (mean, p95) = self.milliseconds(stage);
        format!("{mean:.3} / {p95:.3}")
    }
}

fn time(case: &Case, horizon: &str, context: &StudyContext<'_>) -> Result<Timing, Error> {
    let Case { policy, planes, per_plane, budget: Budget { swarms, candidates }, .. } = *case;
    let scenario = context.base.with(&[
        format!("policy={policy}"),
        format!("constellation.planes={planes}"),
        format!("constellation.per_plane={per_plane}"),
        format!("policies.{policy}.swarms={swarms}"),
        format!("policies.{policy}.candidates={candidates}"),
        horizon.into(),
        MANY_SOURCES.into(),
    ])?;
    let mut experiment = Experiment::new(scenario, context.registry)?;
    let costs = &experiment.built.model.costs[0];
    let stopwatch = Rc::new(Stopwatch {
        screening: Screening::new(experiment.quality()?, costs, swarms, candidates),
        started: Cell::new(Instant::now()),
        open: RefCell::default(),
        times: RefCell::default(),
        summary_bytes: RefCell::default(),
    });
    experiment.add_hook(stopwatch.clone());
    experiment.run(Timed(stopwatch.clone())).result?;

    let (times, sizes) = (stopwatch.times.take(), stopwatch.summary_bytes.take());
    Ok(Timing { times, mean_summary_bytes: sizes.iter().sum::<usize>() / sizes.len() })
}

/// Growth is measured from `first`, the policy's first row.
fn row(case: &Case, timing: &Timing, first: &Timing) -> Vec<String> {
    let mut decision = timing.cell(|times| times.decision);
    let mut summary_bytes = timing.mean_summary_bytes.to_string();
    if let Some(published) = case.published {
        decision += &format!(" ({})", published.decision_ms);
        summary_bytes += &format!(" ({})", published.summary_bytes);
    }
    vec![
        case.policy.into(),
        (case.planes * case.per_plane).to_string(),
        case.budget.to_string(),
        timing.cell(|times| times.screening),
        timing.cell(|times| times.slowest_leader),
        timing.cell(|times| times.all_leaders),
        decision,
        format!("{:.2}", timing.mean_decision_ms() / first.mean_decision_ms()),
        summary_bytes,
    ]
}

pub(super) fn decision_time(context: &StudyContext<'_>) -> Result<String, Error> {
    let header = [
        "Policy",
        "Satellites",
        "Budget",
        "Screening",
        "Slowest leader",
        "All leaders",
        "Decision",
        "Growth",
        "Summary B",
    ];
    let mut lines = vec![header.map(String::from).to_vec()];
    let horizon = format!("time.horizon_s={}", if context.is_quick { 300 } else { 1000 });
    // The cases take turns, so that a slow spell of the machine falls on no one alone.
    let rounds = if context.is_quick { 1 } else { 5 };
    let mut timed = Vec::new();
    for case in &CASES {
        timed.push((case, time(case, &horizon, context)?));
    }
    for _ in 1..rounds {
        for (case, best) in &mut timed {
            let again = time(case, &horizon, context)?;
            if again.mean_decision_ms() < best.mean_decision_ms() {
                *best = again;
            }
        }
    }
    for cases in timed.chunk_by(|(a, _), (b, _)| a.policy == b.policy) {
        let (_, first) = &cases[0];
        lines.extend(cases.iter().map(|(case, timing)| row(case, timing, first)));
    }
    Ok(markdown(&lines, 3)
        + &format!(
            "\nMeasured in ms, as mean / P95 in the quickest round of {rounds}, with `{horizon}` and `{MANY_SOURCES}` on seed 1. A decision is screening, all \
             leaders one after another, selection and the commit; growth is its mean over that of the policy's first row. In \
             brackets are the paper's mean and bytes. Its times are from a Jetson AGX Orin, where leaders plan in parallel: \
             49.58 ms for screening, 167.87 for the slowest leader, and 262.91 in all at P95. The hardware differs, so compare \
             growth and not times.\n\n"
        ))
}
