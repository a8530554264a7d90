//! Checks that a policy makes valid plans, is repeatable, gets its feedback, bears edge cases, and
//! decides in time.

mod feedback;
mod recording;

use std::time::Duration;

use iapetus_formats::counted;
use iapetus_runtime::Snapshot;

use self::recording::Recording;
use crate::experiment::run_error;
use crate::{Error, Experiment, Registry, Scenario, Statistics, TaskRecord, Time};

const NO_STATION: &str = "no station in sight";
/// Each is a name, and what it changes in the scenario. A policy may reject every task of one, but
/// it must not fail, hang or propose a plan that could never be valid.
const EDGE_CASES: [(&str, &[&str]); 10] = [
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
    // The stations of a file may have masks of their own.
    (NO_STATION, &["ground.stations=", "ground.min_elevation_deg=90"]),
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
const SHORT_RUN: [&str; 2] = ["time.horizon_s=30", "sources.phase_s=10"];
/// When the snapshot is taken from which a run must be able to go on.
const SNAPSHOT_AT_S: f64 = 15.0;
/// With a deadline this long, tasks wait for passes, and half a minute would show no queue at work.
const MISSION_DEADLINE_S: f64 = 600.0;
/// A mission's runs are cut by the number of their tasks instead, and at the latest after so long.
const MISSION_TASKS: u64 = 200;
const MISSION_HORIZON_S: f64 = 21_600.0;
/// Enough for a learner to have tried its choices, and to begin to prefer one.
const FEEDBACK_TASKS: u64 = 300;

/// The outcome of one check, with a line that explains it.
pub(crate) enum Verdict {
    Passed(String),
    Failed(String),
    NotRun(String),
}

pub(crate) struct PolicyChecker<'a> {
    scenario: Scenario,
    /// The scenario with its own horizon and source phases. They are not shortened, because a
    /// mission's tasks may take hours to end.
    uncut: Scenario,
    is_mission: bool,
    registry: &'a Registry,
    /// How long the policy may take over one call, and what to do if it takes longer.
    timeout: Duration,
    on_hang: fn(Error),
}

/// A run, or what the policy did to break it off.
type Attempt = Result<Recording, String>;

impl<'a> PolicyChecker<'a> {
    /// For the policy of `scenario`, on short runs of that scenario.
    pub(crate) fn new(
        scenario: &Scenario,
        registry: &'a Registry,
        timeout: Duration,
        on_hang: fn(Error),
    ) -> Result<Self, Error> {
        let mut uncut = scenario.clone();
        let is_mission = scenario.longest_deadline().secs() >= MISSION_DEADLINE_S;
        let horizon = format!("time.horizon_s={}", scenario.time.horizon_s.min(MISSION_HORIZON_S));
        let changes = if is_mission { &[horizon.as_str()][..] } else { &SHORT_RUN };
        let mut scenario = scenario.with_built_in("check-policy", changes)?;
        // A file may cover no more than the scenario's own horizon.
        if uncut.contacts.file.is_some() || uncut.sunlight.file.is_some() {
            scenario.time.horizon_s = scenario.time.horizon_s.min(uncut.time.horizon_s);
        }
        registry.resolve(&mut scenario)?;
        registry.resolve(&mut uncut)?;
        Ok(Self { scenario, uncut, is_mission, registry, timeout, on_hang })
    }

    pub(crate) fn policy(&self) -> &str {
        &self.scenario.policy
    }

    /// Gives `report` the name and verdict of each check as it ends. Fails if any of them has.
    pub(crate) fn check_all(
        &self,
        mut report: impl FnMut(&str, Verdict) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut failures = 0;
        let mut record = |name: &str, verdict: Verdict| {
            failures += usize::from(matches!(verdict, Verdict::Failed(_)));
            report(name, verdict)
        };
        match self.run(self.build(&self.scenario)?, self.recording(), None)? {
            Ok(first) => {
                record("valid plans", has_valid_plans(&first))?;
                let again = self.repeat(&first)?;
                let hint = "does it read a clock, or draw unseeded random numbers?";
                let repeatable = match &again {
                    Ok(again) => same(&first.records, &again.records, hint),
                    Err(problem) => Verdict::Failed(problem.clone()),
                };
                let is_repeatable = matches!(repeatable, Verdict::Passed(_));
                record("repeatable", repeatable)?;
                record("resumable", self.is_resumable(again.as_ref().ok())?)?;
                let feedback = match is_repeatable {
                    true => self.gets_its_feedback()?,
                    false => Verdict::NotRun("it compares two runs, so they must repeat".into()),
                };
                record("feedback", feedback)?;
                let seen_s = first.mean_gap_s().filter(|_| self.is_mission);
                let gap_s = seen_s.unwrap_or(0.0).max(1.0 / self.scenario.workload.rate);
                record("decision time", decides_in_time(&first.statistics, gap_s))?;
            }
            Err(problem) => record("valid plans", Verdict::Failed(problem))?,
        }
        for (name, changes) in EDGE_CASES {
            let verdict = match name == NO_STATION && self.scenario.contacts.file.is_some() {
                true => Verdict::NotRun("the passes come from contacts.file".into()),
                false => self.bears_edge_case(changes),
            };
            record(name, verdict)?;
        }
        if failures == 0 {
            return Ok(());
        }
        let checks = counted(failures, "check");
        Err(Error::Failed(format!("policy `{}` failed {checks}", self.policy())))
    }

    fn recording(&self) -> Recording {
        Recording { most_tasks: self.is_mission.then_some(MISSION_TASKS), ..Recording::default() }
    }

    /// The same run as the `first`, with a snapshot from part of the way.
    fn repeat(&self, first: &Recording) -> Result<Attempt, Error> {
        let save_at =
            if self.is_mission { first.halfway() } else { Some(Time::from_secs(SNAPSHOT_AT_S)) };
        self.run(self.build(&self.scenario)?, Recording { save_at, ..self.recording() }, None)
    }

    fn is_resumable(&self, whole: Option<&Recording>) -> Result<Verdict, Error> {
        let Some(whole) = whole else {
            return Ok(Verdict::NotRun("the run that was to be saved broke off".into()));
        };
        let Some((done, snapshot)) = &whole.saved else {
            return Ok(Verdict::NotRun(format!("no task is released after {SNAPSHOT_AT_S} s")));
        };
        let rest = self.run(self.build(&self.scenario)?, self.recording(), Some(snapshot))?;
        let hint = "do `save` and `restore` cover all that it remembers?";
        let expected = &whole.records[*done..];
        Ok(rest.map_or_else(Verdict::Failed, |rest| same(expected, &rest.records, hint)))
    }

    fn gets_its_feedback(&self) -> Result<Verdict, Error> {
        let run = |hear_endings| {
            let mut experiment = self.build(&self.uncut)?;
            feedback::plan_with_twins(&mut experiment, hear_endings);
            let recording = Recording { most_tasks: Some(FEEDBACK_TASKS), ..Recording::default() };
            self.run(experiment, recording, None)
        };
        let (deaf, hearing) = match (run(false)?, run(true)?) {
            (Ok(deaf), Ok(hearing)) => (deaf, hearing),
            (Err(problem), _) | (_, Err(problem)) => return Ok(Verdict::Failed(problem)),
        };
        Ok(if !deaf.has_feedback {
            Verdict::NotRun("no task is released after an admitted one has ended".into())
        } else if deaf.records == hearing.records {
            Verdict::Passed("`plan` counts on nothing that only `ended` is told".into())
        } else {
            let problem = "`plan` would decide otherwise if it saw what `ended` has learnt, but it never \
                           does: it runs on a leader's instance, and `ended` on the source's. Send \
                           that along from `screen`, in the candidate's note";
            Verdict::Failed(problem.into())
        })
    }

    fn bears_edge_case(&self, changes: &[&str]) -> Verdict {
        // An edge case can leave one of the user's settings unused, which is no fault of the
        // policy.
        let mut base = self.scenario.clone();
        base.accept_unused("");
        let is_kept = |change: &&str| !(self.is_mission && change.starts_with("time.horizon_s"));
        let mut changes: Vec<_> =
            changes.iter().copied().filter(is_kept).map(String::from).collect();
        // A class's own deadline would keep it out of the case that has no time.
        if let Some(change) = changes.iter().find_map(|it| it.strip_prefix("workload.deadline_s="))
        {
            let classes = 0..base.workload.classes.len();
            let own: Vec<_> =
                classes.map(|it| format!("workload.classes.{it}.deadline_s={change}")).collect();
            changes.extend(own);
        }
        let edge = base.with_built_in("check-policy", &changes);
        let scenario = match edge.and_then(|edge| edge.build().map(|_| edge)) {
            Ok(scenario) => scenario,
            Err(error) => return Verdict::NotRun(error.to_string()),
        };
        match self.build(&scenario).and_then(|it| self.run(it, self.recording(), None)) {
            Ok(Ok(run)) => has_valid_plans(&run),
            Ok(Err(problem)) => Verdict::Failed(problem),
            Err(error) => Verdict::Failed(error.to_string()),
        }
    }

    fn build(&self, scenario: &Scenario) -> Result<Experiment, Error> {
        Experiment::new(scenario.clone(), self.registry)
    }

    /// An error means that the run could not be set up.
    fn run(
        &self,
        mut experiment: Experiment,
        recording: Recording,
        from: Option<&Snapshot>,
    ) -> Result<Attempt, Error> {
        let scenario = experiment.scenario().clone();
        let _guard = experiment.add_watchdog(self.timeout).start(self.on_hang);
        let finished = match from {
            Some(snapshot) => experiment.simulation().resuming(snapshot)?.run(recording),
            None => experiment.run(recording),
        };
        Ok(match finished.result {
            Ok(_) => Ok(finished.observer),
            Err(error) => Err(run_error(&scenario, error).to_string()),
        })
    }
}

fn has_valid_plans(run: &Recording) -> Verdict {
    let mut mistakes =
        run.records.iter().filter_map(|it| Some((it.task, it.decision.invalid.as_ref()?)));
    let Statistics { released, admitted, accomplished, .. } = run.statistics;
    match mistakes.next() {
        Some((task, reason)) => Verdict::Failed(format!("task {task}: {}", reason.detail)),
        None => Verdict::Passed(format!(
            "{released} tasks, {admitted} admitted, {accomplished} accomplished"
        )),
    }
}

fn same(first: &[TaskRecord], second: &[TaskRecord], hint: &str) -> Verdict {
    match first.iter().zip(second).find(|(first, second)| first != second) {
        Some((record, _)) => {
            Verdict::Failed(format!("task {} came out otherwise; {hint}", record.task))
        }
        None => Verdict::Passed(format!("{} records are the same", first.len())),
    }
}

/// A source must decide a task before its next, or a deployment falls ever further behind.
fn decides_in_time(statistics: &Statistics, gap_s: f64) -> Verdict {
    let (times, gap_ms) = (&statistics.decision_ms, 1e3 * gap_s);
    let [mean, p95] = [times.mean(), times.quantile(0.95)].map(Option::unwrap_or_default);
    let text =
        format!("{mean:.2} ms mean, {p95:.2} ms P95 (measured); tasks are {gap_ms:.0} ms apart");
    if mean <= gap_ms { Verdict::Passed(text) } else { Verdict::Failed(text) }
}
