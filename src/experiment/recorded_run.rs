//! Starting or resuming a run whose results are kept, and seeing it through however it ends.

use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use iapetus_core::TaskId;
use iapetus_runtime::{Flow, Roster, Simulation, Snapshot};

use super::prepared::{Experiment, run_error};
use super::recorder::{Recorder, RunMonitor, RunReport};
use super::saved_run::{ResumePoint, SavedRun};
use super::watchdog::Watchdog;
use crate::results::{
    ExtraTables, Folder, OptionalColumns, Output, Tables, require_an_end, write_nodes, write_world,
};
use crate::{Error, Finished, Observer, Scenario, Situation, StepRecord, TaskRecord, Time};

/// How a simulated run spends wall-clock time. No option changes its results.
pub(crate) struct RunOptions {
    /// When the run's wall-clock time starts to count.
    pub(crate) started: Instant,
    /// The seconds of the run that may pass in each real one. `None` is flat out.
    pub(crate) pace: Option<f64>,
    pub(crate) checkpoint_every: Duration,
    /// How long the policy may take over one call.
    pub(crate) timeout: Duration,
}

/// A run that is ready to go, simulated or deployed, with the recorder that will observe it.
pub(crate) struct RecordedRun {
    recorder: Recorder,
    watchdog: Watchdog,
    run: Box<dyn FnOnce(SharedRecorder) -> Finished<SharedRecorder>>,
}

impl RecordedRun {
    pub(crate) fn new(
        recorder: Recorder,
        watchdog: Watchdog,
        run: impl FnOnce(SharedRecorder) -> Finished<SharedRecorder> + 'static,
    ) -> Self {
        Self { recorder, watchdog, run: Box::new(run) }
    }

    /// A new simulation. If the `output` is to have every step, it gets the world's contacts too.
    pub(crate) fn simulate(
        experiment: Experiment,
        options: &RunOptions,
        output: Option<&Output>,
        extra: ExtraTables,
    ) -> Result<Self, Error> {
        let claim = |output| {
            if extra.steps {
                require_an_end(experiment.scenario())?;
            }
            Folder::reserve(output, experiment.inputs())?.for_simulation(extra).cleared()
        };
        let folder = output.map(claim).transpose()?;
        Self::begin(experiment, options, folder, extra)
    }

    fn begin(
        mut experiment: Experiment,
        options: &RunOptions,
        folder: Option<Folder>,
        extra: ExtraTables,
    ) -> Result<Self, Error> {
        let watchdog = experiment.add_watchdog(options.timeout);
        let mut recorder = Recorder::new(&experiment, options.started, |_| true)?;
        if let Some(folder) = folder {
            let Experiment { scenario, built, .. } = &mut experiment;
            write_nodes(&folder, &built.topology, &built.model, &built.records)?;
            if extra.steps {
                write_world(&folder, built, scenario)?;
            }
            let topology = built.topology.clone();
            let tables =
                Tables::create(&folder, scenario, topology, OptionalColumns::of(built), extra)?;
            recorder.write_to(folder, tables);
            recorder.save_checkpoints(options.checkpoint_every);
        }
        Ok(Self::of_simulation(recorder, watchdog, experiment.simulation(), options))
    }

    /// Goes on with `saved`. The `experiment` must have been built from its scenario.
    pub(crate) fn resume(
        mut experiment: Experiment,
        options: &RunOptions,
        saved: SavedRun,
    ) -> Result<Self, Error> {
        let SavedRun { path, folder, from, vouched_for } = saved;
        let mut inputs = experiment.inputs();
        inputs.vouched_for = vouched_for;
        let checkpoint = match from {
            ResumePoint::Checkpoint(checkpoint) => *checkpoint,
            ResumePoint::Start(extra) => {
                let folder = folder.rewound(inputs, extra)?;
                return Self::begin(experiment, options, Some(folder), extra);
            }
        };
        checkpoint.check(&experiment.identity, &path)?;
        let folder = folder.continued(inputs)?;
        let watchdog = experiment.add_watchdog(options.timeout);
        let mut recorder = Recorder::new(&experiment, options.started, |_| true)?;
        let topology = experiment.topology().clone();
        let simulation = experiment.simulation().resuming(&checkpoint.snapshot);
        let simulation = simulation.map_err(|error| Error::in_file(&path, error))?;

        // This cuts the tables back to the checkpoint, so it comes after all that can be refused.
        let tables = Tables::resume(&folder, &recorder.scenario, topology, checkpoint.tables)?;
        recorder.count_from(checkpoint.tally.into_owned(), checkpoint.elapsed);
        recorder.write_to(folder, tables);
        recorder.save_checkpoints(options.checkpoint_every);
        Ok(Self::of_simulation(recorder, watchdog, simulation, options))
    }

    fn of_simulation(
        recorder: Recorder,
        watchdog: Watchdog,
        mut simulation: Simulation,
        options: &RunOptions,
    ) -> Self {
        if let Some(speed) = options.pace {
            simulation = simulation.paced(speed);
        }
        Self::new(recorder, watchdog, |recorder| simulation.run(recorder))
    }

    pub(crate) fn scenario(&self) -> &Scenario {
        &self.recorder.scenario
    }

    /// Runs to the end, or until `monitor` wants to stop.
    ///
    /// If the policy hangs, this never returns. The results so far are then written on another thread,
    /// which gives their report to `on_hang`. That should end the process.
    pub(crate) fn run(
        mut self,
        monitor: impl RunMonitor + 'static,
        on_hang: impl FnOnce(RunReport) + Send + 'static,
    ) -> RunReport {
        self.recorder.report_to(Box::new(monitor));
        let shared = SharedRecorder(Arc::new(Mutex::new(Some(self.recorder))));
        let for_watchdog = shared.clone();
        let _guard = self.watchdog.start(move |error| {
            if let Some(recorder) = for_watchdog.take() {
                on_hang(recorder.finish(Err(error), false));
            }
        });
        let Finished { observer, result, cut_short, control, .. } = (self.run)(shared);
        let Some(mut recorder) = observer.take() else {
            // The policy came back just too late, and `on_hang` is ending the process.
            loop {
                std::thread::park();
            }
        };
        recorder.control = control;
        let ending = result.map_err(|error| run_error(&recorder.scenario, error));
        recorder.finish(ending, cut_short)
    }
}

/// A recorder that the watchdog can take away from a run that hangs.
#[derive(Clone)]
pub(crate) struct SharedRecorder(Arc<Mutex<Option<Recorder>>>);

impl SharedRecorder {
    fn lock(&self) -> MutexGuard<'_, Option<Recorder>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn take(&self) -> Option<Recorder> {
        self.lock().take()
    }

    fn with<T>(&self, call: impl FnOnce(&mut Recorder) -> io::Result<T>) -> io::Result<T> {
        let mut recorder = self.lock();
        let recorder = recorder.as_mut().ok_or(io::ErrorKind::TimedOut)?;
        call(recorder).inspect_err(|_| recorder.abandon_files())
    }
}

impl Observer for SharedRecorder {
    fn task(&mut self, record: TaskRecord, deciding: Duration) -> io::Result<()> {
        self.with(|recorder| recorder.task(record, deciding))
    }

    fn released(&mut self, task: TaskId) {
        self.lock().iter_mut().for_each(|recorder| recorder.released(task));
    }

    fn step(&mut self, record: StepRecord) -> io::Result<()> {
        self.with(|recorder| recorder.step(record))
    }

    fn roster(&mut self, roster: Roster) -> io::Result<()> {
        self.with(|recorder| recorder.roster(roster))
    }

    fn pulse(&mut self, situation: &Situation) -> io::Result<Flow> {
        self.with(|recorder| recorder.pulse(situation))
    }

    fn sample(&mut self, situation: &Situation) -> io::Result<Time> {
        self.with(|recorder| recorder.sample(situation))
    }

    fn saved(&mut self, snapshot: Snapshot) -> io::Result<()> {
        self.with(|recorder| recorder.saved(snapshot))
    }
}
