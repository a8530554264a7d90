//! Seeing a recorded run through, and keeping what has finished however it ends.

use std::io;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use iapetus_runtime::{Flow, Snapshot};

use super::Recorder;
use crate::cli::{print, tell};
use crate::interrupt::Interrupt;
use crate::results::{Checkpoint, Summary, write_fairness};
use crate::watchdog::Watchdog;
use crate::{Error, Finished, Observer, StepRecord, TaskRecord, View};

/// A recorder that the watchdog can take away from a run that hangs.
#[derive(Clone)]
pub(crate) struct Lent(Arc<Mutex<Option<Recorder>>>);

/// A run that is over.
pub(crate) struct Recorded {
    recorder: Recorder,
    result: Result<(), Error>,
    cut_short: bool,
}

impl Recorder {
    /// Observes `run`. Ctrl-C winds it up, and if its policy hangs the process ends with the results so far.
    pub(crate) fn record(
        self,
        watchdog: Watchdog,
        run: impl FnOnce(Lent) -> Finished<Lent>,
    ) -> Result<Recorded, Error> {
        let recorder = Self { interrupt: Interrupt::catch()?, ..self };
        let lent = Lent(Arc::new(Mutex::new(Some(recorder))));
        let rescuer = lent.clone();
        let _watch = watchdog.start(move |error| {
            let Some(recorder) = rescuer.lock().take() else { return error };
            let hung = Recorded { recorder, result: Err(error), cut_short: false };
            hung.conclude(|_| {}).expect_err("a run that failed has an error")
        });
        let Finished { observer, result, cut_short, .. } = run(lent);
        let Some(mut recorder) = observer.lock().take() else {
            // The policy came back just too late, and the watchdog is ending the process.
            loop {
                std::thread::park();
            }
        };
        if let (Some((_, telemetry)), Ok(view)) = (&mut recorder.metrics, &result) {
            telemetry.sample(view);
        }
        let result = result.map(drop).map_err(|error| Error::in_run(&recorder.scenario, error));
        Ok(Recorded { recorder, result, cut_short })
    }
}

impl Recorded {
    /// Ends a host that has no results of its own.
    #[cfg(feature = "zenoh")]
    pub(crate) fn leave(self) -> Result<(), Error> {
        self.result?;
        let ending = if self.cut_short { "this host has left the run" } else { "the run is over" };
        tracing::info!("{ending}");
        self.recorder.interrupt.release();
        self.recorder.metrics.into_iter().for_each(|(exporter, _)| exporter.linger());
        Ok(())
    }

    /// Writes and prints the results, after `amend` has added to them.
    pub(crate) fn conclude(self, amend: impl FnOnce(&mut Summary)) -> Result<(), Error> {
        let Self { recorder, result, cut_short } = self;
        let Recorder { scenario, topology, tally, files, sources, .. } = recorder;
        recorder.bar.finish_and_clear();
        let complete = result.is_ok() && !cut_short;
        let (statistics, wall) = (&tally.statistics, recorder.earlier + recorder.started.elapsed());
        let mut summary = Summary::new(&scenario, &topology, statistics, sources, complete, wall);
        amend(&mut summary);
        // Whatever has finished is kept, even if the run did not.
        let saved = files.map_or(Ok(()), |(folder, tables)| {
            tables.finish()?;
            write_fairness(&folder, &scenario, &topology, statistics)?;
            tally.scene.write(&folder, &topology)?;
            summary.write(&folder)?;
            if result.is_err() {
                tell("note", format!("the results of {} tasks are kept", statistics.released));
            }
            if complete { Checkpoint::discard(&folder) } else { Ok(()) }
        });
        result?;
        print(&summary.to_string())?;
        saved?;
        if cut_short && recorder.checkpoints.is_some() {
            tell("note", "`iapetus resume` with the results folder goes on from here");
        }
        recorder.interrupt.release();
        recorder.metrics.into_iter().for_each(|(exporter, _)| exporter.linger());
        let (policy, count) = (&scenario.policy, statistics.invalid_plans);
        Err(Error::Failed(match &tally.mistake {
            Some(first) => format!(
                "policy `{policy}` proposed an invalid plan for {count} tasks; the first was {first}"
            ),
            None if cut_short && !scenario.is_endless() => {
                "interrupted; the results are those of the tasks released so far".into()
            }
            None => return Ok(()),
        }))
    }
}

impl Lent {
    fn lock(&self) -> std::sync::MutexGuard<'_, Option<Recorder>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn with<T>(&self, call: impl FnOnce(&mut Recorder) -> io::Result<T>) -> io::Result<T> {
        self.lock().as_mut().map_or(Err(io::ErrorKind::TimedOut.into()), call)
    }
}

impl Observer for Lent {
    fn task(&mut self, record: TaskRecord, deciding: Duration) -> io::Result<()> {
        self.with(|recorder| recorder.task(record, deciding))
    }

    fn step(&mut self, record: StepRecord) -> io::Result<()> {
        self.with(|recorder| recorder.step(record))
    }

    fn pulse(&mut self, view: &View) -> io::Result<Flow> {
        self.with(|recorder| recorder.pulse(view))
    }

    fn saved(&mut self, snapshot: Snapshot) -> io::Result<()> {
        self.with(|recorder| recorder.saved(snapshot))
    }
}
