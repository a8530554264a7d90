//! `iapetus check-policy`.

use std::io;
use std::time::Duration;

use clap::Args;
use iapetus_runtime::Snapshot;

use crate::cli::{ScenarioArgs, print};
use crate::watchdog::{Patience, Watchdog};
use crate::{
    Error, Experiment, Flow, Observer, Registry, Scenario, Span, Statistics, TaskRecord, Time, View,
};

/// Each is a name, and what it changes in the scenario. A policy may reject every task of one, but
/// it must not fail, hang or propose a plan that could never be valid.
const EDGES: [(&str, &[&str]); 10] = [
    (
        "one satellite",
        &[
            "constellation.elements=",
            "faults.events=[]",
            "constellation.planes=1",
            "constellation.per_plane=1",
            "constellation.phasing=0",
            "sources.names=[]",
            "workload.sources=1",
        ],
    ),
    (
        "one plane",
        &[
            "constellation.elements=",
            "faults.events=[]",
            "constellation.planes=1",
            "constellation.per_plane=12",
            "constellation.phasing=0",
            "sources.names=[]",
            "workload.sources=1",
        ],
    ),
    ("no station in sight", &["ground.min_elevation_deg=90"]),
    ("no time at all", &["workload.deadline_s=0.01"]),
    ("empty batteries", &["power.initial_charge=0.2", "power.reserve=0.2"]),
    ("perfect quality", &["workload.quality_target=1"]),
    ("overload", &["workload.rate=40", "time.horizon_s=5"]),
    ("resized ingress", &["workload.ingress=resized"]),
    (
        "crowds and delay",
        &[
            "sources.names=[]",
            "workload.sources=4",
            "time.horizon_s=10",
            "faults.control_delay_s=0.02",
            "faults.control_loss=0.05",
        ],
    ),
    (
        "faults and recovery",
        &[
            "links.fluctuation=true",
            "faults.satellites_down=0.2",
            "faults.outage_s=4",
            "recovery.enabled=true",
        ],
    ),
];
/// Three sources take their turn in that time, so that some are likely to be in eclipse.
const BRIEF: [&str; 2] = ["time.horizon_s=30", "sources.phase_s=10"];

/// Check that a policy makes valid plans, is repeatable, bears edge cases, and decides in time
#[derive(Args)]
#[command(
    after_help = "Examples:\n  iapetus check-policy --policy greedy\n  iapetus check-policy --policy my_policy.py"
)]
pub(crate) struct CheckPolicy {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// A policy from `iapetus list`, or a Python file [default: the scenario's]
    #[arg(long, value_name = "NAME")]
    policy: Option<String>,
    #[command(flatten)]
    patience: Patience,
}

/// Keeps every record, and a snapshot from part of the way.
#[derive(Default)]
struct Witness {
    records: Vec<TaskRecord>,
    statistics: Statistics,
    save_at: Option<Time>,
    saved: Option<(usize, Snapshot)>,
}

type Verdict = Result<String, String>;

impl CheckPolicy {
    pub(crate) fn execute(self, registry: &Registry) -> Result<(), Error> {
        let mut scenario = self.scenario.load()?.with(&BRIEF)?;
        self.policy.iter().try_for_each(|policy| registry.choose(&mut scenario, policy))?;
        registry.resolve(&mut scenario)?;
        print(&format!("Checking {} on short runs\n", scenario.policy))?;
        let mut failures = 0;
        let mut report = |name: &str, verdict: Verdict| {
            failures += usize::from(verdict.is_err());
            let (word, text) = verdict.map_or_else(|text| ("FAILED", text), |text| ("ok", text));
            print(&format!("  {name:<20} {word:<7} {text}\n"))
        };

        let halfway =
            Witness { save_at: Some(Time::ZERO + Span::from_secs(15.0)), ..Witness::default() };
        let first = self.run(&scenario, registry, halfway, None)?;
        report("valid plans", first.as_ref().map_err(String::clone).and_then(valid))?;
        if let Ok(first) = &first {
            let again = self.run(&scenario, registry, Witness::default(), None)?;
            let hint = "does it read a clock, or draw unseeded random numbers?";
            report(
                "repeatable",
                again.and_then(|again| same(&first.records, &again.records, hint)),
            )?;
            if let Some((done, snapshot)) = &first.saved {
                let rest = self.run(&scenario, registry, Witness::default(), Some(snapshot))?;
                let hint = "do `save` and `restore` cover all that it remembers?";
                report(
                    "resumable",
                    rest.and_then(|it| same(&first.records[*done..], &it.records, hint)),
                )?;
            } else {
                print("  resumable            not run, since no task is released after 15 s\n")?;
            }
            report("decision time", in_time(&first.statistics, scenario.workload.rate))?;
        }
        for (name, changes) in EDGES {
            match scenario.with(changes).and_then(|edge| edge.build().map(|_| edge)) {
                Ok(edge) => {
                    let run = self.run(&edge, registry, Witness::default(), None);
                    let run = run.unwrap_or_else(|error| Err(error.to_string()));
                    report(name, run.and_then(|run| valid(&run)))?;
                }
                Err(error) => print(&format!("  {name:<20} not run, since {error}\n"))?,
            }
        }
        match failures {
            0 => Ok(()),
            _ => Err(Error::Failed(format!(
                "policy `{}` failed {failures} check(s)",
                scenario.policy
            ))),
        }
    }

    /// The outer error is the scenario's, and the inner one the policy's.
    fn run(
        &self,
        scenario: &Scenario,
        registry: &Registry,
        witness: Witness,
        from: Option<&Snapshot>,
    ) -> Result<Result<Witness, String>, Error> {
        let (experiment, watchdog) =
            Watchdog::new(Experiment::new(scenario.clone(), registry)?, self.patience);
        let (_watch, simulation) = (watchdog.start(|error| error), experiment.simulation());
        let finished = match from {
            Some(snapshot) => simulation.resuming(snapshot)?.run(witness),
            None => simulation.run(witness),
        };
        let result = finished.result.map_err(|error| Error::in_run(scenario, error).to_string());
        Ok(result.map(|_| finished.observer))
    }
}

fn valid(run: &Witness) -> Verdict {
    let mut mistakes =
        run.records.iter().filter_map(|it| Some((it.task, it.decision.invalid.as_ref()?)));
    let Statistics { released, admitted, accomplished, .. } = run.statistics;
    match mistakes.next() {
        Some((task, reason)) => Err(format!("task {task}: {}", reason.detail)),
        None => Ok(format!("{released} tasks, {admitted} admitted, {accomplished} accomplished")),
    }
}

fn same(first: &[TaskRecord], second: &[TaskRecord], hint: &str) -> Verdict {
    match first.iter().zip(second).find(|(first, second)| first != second) {
        Some((record, _)) => Err(format!("task {} came out otherwise; {hint}", record.task)),
        None => Ok(format!("{} records are the same", first.len())),
    }
}

/// A source must decide a task before its next, or a deployment falls ever further behind.
fn in_time(statistics: &Statistics, rate: f64) -> Verdict {
    let (times, gap_ms) = (&statistics.decision_ms, 1e3 / rate);
    let [mean, p95] = [times.mean(), times.quantile(0.95)].map(Option::unwrap_or_default);
    let text =
        format!("{mean:.2} ms mean, {p95:.2} ms P95 (measured); tasks are {gap_ms:.0} ms apart");
    if mean <= gap_ms { Ok(text) } else { Err(text) }
}

impl Observer for Witness {
    fn task(&mut self, record: TaskRecord, deciding: Duration) -> io::Result<()> {
        self.statistics.add(&record, deciding);
        self.records.push(record);
        Ok(())
    }

    fn pulse(&mut self, view: &View) -> io::Result<Flow> {
        let is_due = self.save_at.take_if(|&mut time| view.now() >= time).is_some();
        Ok(if is_due { Flow::Save } else { Flow::Continue })
    }

    fn saved(&mut self, snapshot: Snapshot) -> io::Result<()> {
        self.saved = Some((self.records.len(), snapshot));
        Ok(())
    }
}
