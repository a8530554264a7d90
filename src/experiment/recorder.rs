//! The observer behind every command that runs a scenario: results, progress, metrics and checkpoints.

mod ending;

use std::borrow::Cow;
use std::io;
use std::time::{Duration, Instant};

use iapetus_core::{Domain, Topology, View};
use iapetus_runtime::{Flow, Snapshot, Telemetry};
use indicatif::{ProgressBar, ProgressStyle};

use crate::cli::tell;
use crate::identity::Identity;
use crate::interrupt::Interrupt;
use crate::measured::Sources;
use crate::monitoring::Exporter;
use crate::results::{Checkpoint, Folder, Tables, Tally};
use crate::{Experiment, Observer, Scenario, StepRecord, TaskRecord};

/// How much of a table can be lost with a killed process.
const FLUSH_EVERY: Duration = Duration::from_secs(1);

pub(crate) struct Recorder {
    scenario: Scenario,
    topology: Topology,
    identity: Identity,
    sources: Sources,
    started: Instant,
    /// The wall-clock time of earlier processes.
    earlier: Duration,
    tally: Tally,
    files: Option<(Folder, Tables)>,
    flushed: Instant,
    checkpoints: Option<Checkpoints>,
    metrics: Option<(Exporter, Telemetry)>,
    bar: ProgressBar,
    interrupt: Interrupt,
    winding_up: Option<WindingUp>,
}

struct Checkpoints {
    every: Duration,
    last: Instant,
}

#[derive(Clone, Copy, PartialEq)]
enum WindingUp {
    Saving,
    Closed,
}

impl Recorder {
    /// For a run whose command began at `started`.
    pub(crate) fn new(experiment: &Experiment, started: Instant) -> Self {
        let (tally, files, checkpoints, metrics, interrupt, winding_up) = Default::default();
        Self {
            scenario: experiment.scenario().clone(),
            topology: experiment.topology().clone(),
            identity: experiment.identity.clone(),
            sources: experiment.sources,
            started,
            tally,
            files,
            earlier: Duration::ZERO,
            flushed: started,
            checkpoints,
            metrics,
            bar: progress_bar(experiment.scenario()),
            interrupt,
            winding_up,
        }
    }

    pub(crate) fn write_to(&mut self, folder: Folder, tables: Tables) {
        self.files = Some((folder, tables));
    }

    /// Saves a checkpoint beside the tables `every` so often, and at Ctrl-C.
    pub(crate) fn save(&mut self, every: Duration) {
        self.checkpoints = Some(Checkpoints { every, last: Instant::now() });
    }

    pub(crate) fn count_from(&mut self, tally: Tally, earlier: Duration) {
        self.bar.set_position(tally.statistics.released);
        self.bar.reset_eta();
        (self.tally, self.earlier) = (tally, earlier);
    }

    /// Feeds the `exporter`, if there is one, for a process that runs what `is_own` picks.
    pub(crate) fn export(&mut self, exporter: Option<Exporter>, is_own: impl Fn(Domain) -> bool) {
        self.metrics =
            exporter.map(|exporter| (exporter, Telemetry::new(self.topology.clone(), is_own)));
    }
}

/// It draws on standard error, and only if that is a terminal.
fn progress_bar(scenario: &Scenario) -> ProgressBar {
    let template = match scenario.is_endless() {
        true => "{human_pos} tasks  {msg}  in {elapsed}",
        false => "{wide_bar} {human_pos}/{human_len} tasks  {msg}  {eta} left",
    };
    ProgressBar::new(scenario.task_count())
        .with_style(ProgressStyle::with_template(template).expect("a valid template"))
}

impl Observer for Recorder {
    fn task(&mut self, record: TaskRecord, deciding: Duration) -> io::Result<()> {
        let Tally { statistics, mistake, scene, .. } = &mut self.tally;
        if self.files.is_some() {
            scene.task(&record, &self.topology);
        }
        statistics.add(&record, deciding);
        if let Some(reason) = &record.decision.invalid {
            mistake.get_or_insert_with(|| format!("task {}: {}", record.task, reason.detail));
        }
        if statistics.released % 64 == 1 {
            self.bar.set_message(format!("TAR {:.1} %", 100.0 * statistics.tar()));
        }
        self.bar.inc(1);
        if let Some((_, telemetry)) = &mut self.metrics {
            telemetry.task(&record, deciding);
        }
        self.files.as_mut().map_or(Ok(()), |(_, tables)| tables.task(record))
    }

    fn step(&mut self, record: StepRecord) -> io::Result<()> {
        if let Some((_, telemetry)) = &self.metrics {
            telemetry.step(&record);
        }
        let Some((_, tables)) = &mut self.files else { return Ok(()) };
        self.tally.scene.step(&record);
        tables.step(&record)
    }

    fn pulse(&mut self, view: &View) -> io::Result<Flow> {
        if let Some((_, telemetry)) = &mut self.metrics {
            telemetry.pulse(view);
        }
        if self.files.is_some() {
            self.tally.scene.pulse(view, &self.scenario);
        }
        if let Some((_, tables)) =
            self.files.as_mut().filter(|_| self.flushed.elapsed() >= FLUSH_EVERY)
        {
            self.flushed = Instant::now();
            tables.flush().map_err(io::Error::other)?;
        }
        if !self.interrupt.has_come() {
            let is_due =
                self.checkpoints.as_ref().is_some_and(|saves| saves.last.elapsed() >= saves.every);
            return Ok(if is_due { Flow::Save } else { Flow::Continue });
        }
        // The checkpoint comes first: what follows is no longer the run that a resumed one must repeat.
        if self.winding_up.is_none() && self.checkpoints.is_some() {
            self.winding_up = Some(WindingUp::Saving);
            return Ok(Flow::Save);
        }
        if self.winding_up.replace(WindingUp::Closed) != Some(WindingUp::Closed) {
            self.bar
                .suspend(|| tell("note", "winding up; a second Ctrl-C ends the process at once"));
        }
        Ok(Flow::Close)
    }

    fn saved(&mut self, snapshot: Snapshot) -> io::Result<()> {
        let (Some(saves), Some((folder, tables))) = (&mut self.checkpoints, &mut self.files) else {
            return Ok(());
        };
        let (identity, tally) = (self.identity.clone(), Cow::Borrowed(&self.tally));
        let elapsed = self.earlier + self.started.elapsed();
        let checkpoint = |tables| Checkpoint { identity, snapshot, tally, elapsed, tables };
        tables
            .bookmark()
            .and_then(|tables| checkpoint(tables).write(folder))
            .map_err(io::Error::other)?;
        saves.last = Instant::now();
        Ok(())
    }
}
