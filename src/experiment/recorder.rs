//! The observer that keeps a run's results: statistics, files, metrics and checkpoints.

mod hosts;
mod journalling;

use std::borrow::Cow;
use std::io;
use std::time::{Duration, Instant};

use iapetus_core::{Domain, TaskId, Time, Topology, View};
use iapetus_runtime::{ControlTraffic, Flow, Roster, Snapshot, TaskTotals, Telemetry};
use iapetus_scenarios::counted;

use self::hosts::DeployedHosts;
use self::journalling::Journalling;
use super::Experiment;
use crate::results::{
    Checkpoint, Folder, Identity, Journal, JournalEntry, Sources, Summary, Tables, Tally, files_in,
    write_fairness,
};
use crate::{Error, Observer, Scenario, Statistics, StepRecord, TaskRecord};

/// A killed process loses at most the rows of this much time.
const FLUSH_EVERY: Duration = Duration::from_millis(500);

/// Shows a run's progress to the user, and passes on their wish to stop it.
pub(crate) trait RunMonitor: Send {
    /// The run is about to start. A resumed one already has `statistics`.
    fn started(&mut self, statistics: &Statistics);

    /// One more task has ended, and is counted in `statistics`.
    fn task_ended(&mut self, statistics: &Statistics);

    fn wants_stop(&self) -> bool;

    /// No more tasks are released, but the open ones still have to end.
    fn winding_up(&mut self);
}

/// How a run has ended. Whatever had finished is in the files, even if the run had not.
pub(crate) struct RunReport {
    pub(crate) summary: Summary,
    /// An error if the run broke off.
    pub(crate) run: Result<(), Error>,
    /// Whether the result files could be written, if any were wanted.
    pub(crate) files: Option<Result<(), Error>>,
    /// An error if the results are not those that were asked for, although the run did not break off.
    pub(crate) validity: Result<(), Error>,
    /// Whether the user stopped it before its end.
    #[cfg_attr(not(feature = "zenoh"), allow(dead_code, reason = "only hosts ask"))]
    pub(crate) cut_short: bool,
    /// The command that goes on from here, if the run was stopped and can be resumed.
    pub(crate) resumed_by: Option<&'static str>,
}

pub(crate) struct Recorder {
    pub(super) scenario: Scenario,
    topology: Topology,
    identity: Identity,
    sources: Sources,
    pub(crate) hosts: DeployedHosts,
    started: Instant,
    /// The wall-clock time that earlier processes spent on this run.
    earlier: Duration,
    tally: Tally,
    files: Option<(Folder, Tables)>,
    /// Whether a task has been released since the last pulse.
    has_released: bool,
    flushed: Instant,
    checkpoints: Option<Checkpoints>,
    journalling: Option<Journalling>,
    telemetry: Option<Telemetry>,
    /// Only where there are metrics, and records to count.
    totals: Option<TaskTotals>,
    monitor: Option<Box<dyn RunMonitor>>,
    phase: Phase,
    /// What a routed control plane has carried, once the run is over.
    pub(super) control: Option<ControlTraffic>,
}

struct Checkpoints {
    every: Duration,
    last: Instant,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Running,
    /// The user wants to stop, and a last checkpoint has been asked for.
    SavingToStop,
    WindingUp,
}

impl Recorder {
    /// For a run whose wall-clock time counts from `started`, in a process that runs the actors which
    /// `is_own` picks. If the scenario asks for metrics, their exporter must have been installed.
    pub(crate) fn new(
        experiment: &Experiment,
        started: Instant,
        is_own: impl Fn(Domain) -> bool,
    ) -> Result<Self, Error> {
        let (scenario, topology) = (experiment.scenario(), experiment.topology());
        Ok(Self {
            scenario: scenario.clone(),
            topology: topology.clone(),
            identity: experiment.identity.clone(),
            sources: experiment.sources,
            hosts: DeployedHosts::default(),
            started,
            earlier: Duration::ZERO,
            tally: Tally::default(),
            files: None,
            has_released: false,
            flushed: started,
            checkpoints: None,
            journalling: None,
            telemetry: scenario
                .metrics_address()?
                .map(|_| Telemetry::new(topology.clone(), is_own)),
            totals: scenario.metrics_address()?.map(|_| TaskTotals::default()),
            monitor: None,
            phase: Phase::Running,
            control: None,
        })
    }

    /// For a host of a deployment. The coordinator gives the names of all `hosts`.
    #[cfg(feature = "zenoh")]
    pub(crate) fn mark_deployed(&mut self, hosts: Option<&[String]>) {
        self.totals.take_if(|_| hosts.is_none());
        self.hosts.names = hosts.unwrap_or_default().to_vec();
    }

    pub(crate) fn write_to(&mut self, folder: Folder, tables: Tables) {
        self.files = Some((folder, tables));
    }

    /// A write has failed. The tables keep their `.partial` names, and the checkpoint stays good.
    pub(super) fn abandon_files(&mut self) {
        self.files = None;
    }

    /// Saves a checkpoint beside the tables `every` so often, and when the user stops the run.
    pub(super) fn save_checkpoints(&mut self, every: Duration) {
        self.checkpoints = Some(Checkpoints { every, last: Instant::now() });
    }

    /// Goes on from what earlier processes have counted.
    pub(super) fn count_from(&mut self, tally: Tally, earlier: Duration) {
        self.tally = tally;
        self.earlier = earlier;
    }

    pub(super) fn report_to(&mut self, mut monitor: Box<dyn RunMonitor>) {
        self.totals.iter().for_each(|totals| totals.carry_over(&self.tally.statistics));
        monitor.started(&self.tally.statistics);
        self.monitor = Some(monitor);
    }

    /// Writes the remaining files. `ending` is the run's last view, or why it broke off.
    pub(super) fn finish(mut self, ending: Result<View, Error>, cut_short: bool) -> RunReport {
        if let (Some(telemetry), Ok(view)) = (&mut self.telemetry, &ending) {
            telemetry.sample(view);
        }
        self.export_totals();
        let journalled = self.shorten_journal();
        let (wall, validity) = (self.wall_time(), self.validity(cut_short));
        let (scenario, topology, tally) = (&self.scenario, &self.topology, &self.tally);
        let has_ended = ending.is_ok() && !cut_short;
        let complete = has_ended && self.hosts.require_all().is_ok();
        let mut summary =
            Summary::new(scenario, topology, &tally.statistics, self.sources, complete, wall);
        summary.files = files_in(&self.identity, scenario);
        summary.versions = self.files.iter().flat_map(|(folder, _)| folder.versions()).collect();
        if let Ok(view) = &ending {
            summary.add_extremes(view);
        }
        if let Some(traffic) = self.control {
            summary.add_control(traffic);
        }
        if self.hosts.is_coordinating() {
            summary.mark_deployed(scenario, &self.hosts.by_name());
        }
        let files = self.files.map(|(folder, tables)| {
            journalled?;
            folder.update_provenance()?;
            tables.finish()?;
            write_fairness(&folder, scenario, topology, &tally.statistics)?;
            tally.scene.write(&folder, topology)?;
            summary.write(&folder)?;
            if has_ended {
                Checkpoint::discard(&folder).and(Journal::discard(&folder))
            } else {
                Ok(())
            }
        });
        let resumed_by = (self.checkpoints.map(|_| "iapetus resume"))
            .or(self.journalling.map(|_| "iapetus node --resume"))
            .filter(|_| cut_short);
        RunReport { summary, run: ending.map(drop), files, validity, cut_short, resumed_by }
    }

    fn validity(&self, cut_short: bool) -> Result<(), Error> {
        self.hosts.require_all()?;
        if let Some(first) = &self.tally.mistake {
            let policy = &self.scenario.policy;
            let tasks = counted(self.tally.statistics.invalid_plans, "task");
            return Err(Error::Failed(format!(
                "policy `{policy}` proposed an invalid plan for {tasks}; the first was {first}"
            )));
        }
        // Stopping is the only way in which an endless run can end.
        if cut_short && !self.scenario.is_endless() {
            let problem = "interrupted; the results are those of the tasks released so far";
            return Err(Error::Failed(problem.into()));
        }
        Ok(())
    }

    fn export_totals(&self) {
        let Some(totals) = &self.totals else { return };
        let journalled = self.journalling.as_ref().map(|journalling| journalling.begun);
        let saved = self.checkpoints.as_ref().map(|saves| saves.last).or(journalled);
        totals.export(&self.tally.statistics, saved.map(|saved| saved.elapsed()));
    }

    fn wall_time(&self) -> Duration {
        self.earlier + self.started.elapsed()
    }

    /// What the run should do next.
    fn flow(&mut self) -> Flow {
        let Some(monitor) = self.monitor.as_mut().filter(|monitor| monitor.wants_stop()) else {
            let is_due = |saves: &Checkpoints| saves.last.elapsed() >= saves.every;
            let wants_checkpoint = self.checkpoints.as_ref().is_some_and(is_due);
            return if wants_checkpoint { Flow::Save } else { Flow::Continue };
        };
        // The checkpoint comes first. Once releases stop, this is no longer the run that a resumed
        // one must repeat.
        if self.phase == Phase::Running && self.checkpoints.is_some() {
            self.phase = Phase::SavingToStop;
            return Flow::Save;
        }
        if self.phase != Phase::WindingUp {
            self.phase = Phase::WindingUp;
            monitor.winding_up();
        }
        Flow::Close
    }
}

impl Observer for Recorder {
    fn task(&mut self, record: TaskRecord, deciding: Duration) -> io::Result<()> {
        self.note(&JournalEntry::Task { record: Cow::Borrowed(&record), deciding })?;
        let Tally { statistics, mistake, scene, .. } = &mut self.tally;
        statistics.add(&record, deciding);
        if let Some(reason) = &record.decision.invalid {
            mistake.get_or_insert_with(|| format!("task {}: {}", record.task, reason.detail));
        }
        if let Some(monitor) = &mut self.monitor {
            monitor.task_ended(statistics);
        }
        if let Some(telemetry) = &mut self.telemetry {
            telemetry.task(&record, deciding);
        }
        let Some((_, tables)) = &mut self.files else { return Ok(()) };
        scene.task(&record, &self.topology);
        tables.task(record)
    }

    fn released(&mut self, task: TaskId) {
        self.has_released = true;
        self.totals.iter_mut().for_each(|totals| totals.release(task));
    }

    fn step(&mut self, record: StepRecord) -> io::Result<()> {
        self.note(&JournalEntry::Step(Cow::Borrowed(&record)))?;
        if self.hosts.is_coordinating() {
            self.hosts.steps.insert(&record);
        }
        if let Some(telemetry) = &self.telemetry {
            telemetry.step(&record);
        }
        self.tally.statistics.add_step(&record);
        let Some((_, tables)) = &mut self.files else { return Ok(()) };
        self.tally.scene.step(&record);
        tables.step(&record)
    }

    fn roster(&mut self, roster: Roster) -> io::Result<()> {
        if roster != self.hosts.roster {
            self.note(&JournalEntry::Roster(Cow::Borrowed(&roster)))?;
            self.hosts.steps.settle(roster.settled_tasks);
            self.hosts.roster = roster;
        }
        Ok(())
    }

    fn pulse(&mut self, view: &View) -> io::Result<Flow> {
        self.note_time(view.now());
        self.export_totals();
        if let Some(telemetry) = &mut self.telemetry {
            telemetry.pulse(view);
        }
        if let Some((_, tables)) = &mut self.files {
            // A paced simulation also has pulses while it waits, which must not move its frames.
            if std::mem::take(&mut self.has_released) || self.hosts.is_coordinating() {
                self.tally.scene.pulse(view, &self.scenario);
            }
            if self.flushed.elapsed() >= FLUSH_EVERY {
                self.flushed = Instant::now();
                tables.flush().and_then(|()| self.flush_journal()).map_err(io::Error::other)?;
            }
        }
        Ok(self.flow())
    }

    fn sample(&mut self, view: &View) -> io::Result<Time> {
        let Some((_, tables)) = &mut self.files else { return Ok(Time::MAX) };
        tables.sample(view).map_err(io::Error::other)
    }

    fn saved(&mut self, snapshot: Snapshot) -> io::Result<()> {
        let elapsed = self.wall_time();
        let (Some(saves), Some((folder, tables))) = (&mut self.checkpoints, &mut self.files) else {
            return Ok(());
        };
        let checkpoint = Checkpoint {
            identity: self.identity.clone(),
            snapshot,
            tally: Cow::Borrowed(&self.tally),
            elapsed,
            tables: tables.bookmark().map_err(io::Error::other)?,
        };
        checkpoint.write(folder).map_err(io::Error::other)?;
        saves.last = Instant::now();
        Ok(())
    }
}
