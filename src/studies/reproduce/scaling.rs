//! Decision time by stage as the constellation and the budget grow, and what a budget retains.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::io;
use std::rc::Rc;
use std::time::{Duration, Instant};

use iapetus_policies::Screening;

use super::Terms;
use crate::commands::diagnose::{BUDGETS, Probe};
use crate::layout::markdown;
use crate::onlooker::{Call, Onlooker};
use crate::{
    Candidate, Error, Experiment, Observer, Policy, Reason, Setup, Task, TaskId, TaskRecord, View,
};

/// A policy; planes, satellites in each, K_swarm and K_cand; and the paper's mean time in ms and summary bytes.
type Case = (&'static str, [u32; 4], Option<(f64, u32)>);

const CASES: [Case; 9] = [
    ("iapetus-search", [24, 22, 4, 2], None),
    ("iapetus-search", [36, 22, 4, 2], None),
    ("iapetus-search", [48, 22, 4, 2], None),
    ("iapetus-search", [100, 100, 4, 2], None),
    ("iapetus", [24, 22, 8, 4], Some((217.49, 596))),
    ("iapetus", [36, 22, 8, 4], Some((263.53, 597))),
    ("iapetus", [48, 22, 8, 4], Some((306.90, 601))),
    ("iapetus", [24, 22, 4, 1], Some((208.19, 297))),
    ("iapetus", [24, 22, 16, 8], Some((251.62, 1193))),
];
/// Recall and P95 gap in %, for each of the [`BUDGETS`].
const RETENTION: [[f64; 2]; 4] = [[86.6, 24.76], [89.1, 24.76], [97.5, 1.66], [100.0, 0.0]];
/// Decision time depends on where the source is, so the sources change often.
const MANY_SOURCES: &str = "sources.phase_s=10";
const SIZED_EVERY: u64 = 50;

/// Times each call of a policy. Screening, the slowest leader, all leaders, and the whole decision.
struct Stopwatch {
    screening: Screening,
    started: Cell<Instant>,
    open: RefCell<BTreeMap<TaskId, [Duration; 4]>>,
    times: RefCell<Vec<[Duration; 4]>>,
    summary_bytes: RefCell<Vec<usize>>,
}

impl Onlooker for Stopwatch {
    fn entered(&self, _: Call, _: Option<TaskId>) {
        self.started.set(Instant::now());
    }

    fn left(&self, call: Call, task: Option<TaskId>) {
        let Some(task) = task else { return };
        let (spent, mut open) = (self.started.get().elapsed(), self.open.borrow_mut());
        let [screening, slowest, planning, _] = open.entry(task).or_default();
        match call {
            Call::Screen => *screening += spent,
            Call::Plan => (*slowest, *planning) = (spent.max(*slowest), spent + *planning),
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
        times[3] = deciding;
        // Sizing a summary counts as deciding, so those tasks are not timed.
        if !record.task.0.is_multiple_of(SIZED_EVERY) {
            self.0.times.borrow_mut().push(times);
        }
        Ok(())
    }
}

/// The mean and P95 of each of a [`Stopwatch`]'s times in ms, and the mean size of a summary.
type Timing = ([(f64, f64); 4], usize);

fn time(case: &Case, horizon: &str, terms: &Terms<'_>) -> Result<Timing, Error> {
    let &(policy, [planes, per_plane, swarms, candidates], _) = case;
    let scenario = terms.base.with(&[
        format!("policy={policy}"),
        format!("constellation.planes={planes}"),
        format!("constellation.per_plane={per_plane}"),
        format!("policies.{policy}.swarms={swarms}"),
        format!("policies.{policy}.candidates={candidates}"),
        horizon.into(),
        MANY_SOURCES.into(),
    ])?;
    let experiment = Experiment::new(scenario, terms.registry)?;
    let setup = Setup { scenario: experiment.scenario(), costs: experiment.stage.model.costs() };
    let screening =
        Screening::new(setup.quality()?, setup.costs, swarms as usize, candidates as usize);
    let (open, times, summary_bytes) = Default::default();
    let watch = Rc::new(Stopwatch {
        screening,
        started: Instant::now().into(),
        open,
        times,
        summary_bytes,
    });
    experiment.watched_by(watch.clone()).run(Timed(watch.clone())).result?;

    let stages = [0, 1, 2, 3].map(|stage| {
        let mut all: Vec<_> =
            watch.times.borrow().iter().map(|it| 1e3 * it[stage].as_secs_f64()).collect();
        all.sort_by(f64::total_cmp);
        (all.iter().sum::<f64>() / all.len() as f64, all[all.len() * 95 / 100])
    });
    let sizes = watch.summary_bytes.borrow();
    Ok((stages, sizes.iter().sum::<usize>() / sizes.len()))
}

pub(super) fn decision_time(terms: &Terms<'_>) -> Result<String, Error> {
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
    let horizon = format!("time.horizon_s={}", if terms.is_quick { 300 } else { 1000 });
    // The cases take turns, so that a slow spell of the machine falls on no one alone.
    let rounds = if terms.is_quick { 1 } else { 5 };
    let mut timed = Vec::new();
    for case in CASES {
        timed.push((case, time(&case, &horizon, terms)?));
    }
    for _ in 1..rounds {
        for (case, best) in &mut timed {
            let again = time(case, &horizon, terms)?;
            *best = if again.0[3].0 < best.0[3].0 { again } else { *best };
        }
    }
    for cases in timed.chunk_by(|a, b| a.0.0 == b.0.0) {
        let mut first = None;
        for &((policy, [planes, per_plane, swarms, candidates], published), (stages, bytes)) in
            cases
        {
            let beside =
                |figure: Option<String>| figure.map_or(String::new(), |it| format!(" ({it})"));
            let mut line = vec![
                policy.into(),
                (planes * per_plane).to_string(),
                format!("({swarms}, {candidates})"),
            ];
            line.extend(stages.map(|(mean, p95)| format!("{mean:.3} / {p95:.3}")));
            line[6] += &beside(published.map(|it| it.0.to_string()));
            line.push(format!("{:.2}", stages[3].0 / *first.get_or_insert(stages[3].0)));
            line.push(bytes.to_string() + &beside(published.map(|it| it.1.to_string())));
            lines.push(line);
        }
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

pub(super) fn retention(terms: &Terms<'_>) -> Result<String, Error> {
    let samples = if terms.is_quick { 40 } else { 360 };
    let experiment = Experiment::new(terms.base.with(&["policy=iapetus"])?, terms.registry)?;
    let (probe, _) = Probe::run(experiment, "iapetus", samples, terms.registry)?;
    let mut lines = vec![["Budget", "Recall %", "P95 gap %"].map(String::from).to_vec()];
    for ((budget, ours), published) in
        BUDGETS.iter().zip(&probe.findings.borrow().budgets).zip(RETENTION)
    {
        let shown = |(ours, published): (Option<f64>, f64)| {
            format!("{:.2} ({published})", 100.0 * ours.unwrap_or(f64::NAN))
        };
        let cells = [ours.recall(), ours.p95_gap()].into_iter().zip(published).map(shown);
        lines.push(std::iter::once(format!("{budget:?}")).chain(cells).collect());
    }
    Ok(markdown(&lines, 1)
        + &format!(
            "\nHow often screening keeps the best of all candidates, on {samples} tasks of seed 1.\n\n"
        ))
}
