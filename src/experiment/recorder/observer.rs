//! What a recorder does with each event of the run.

use std::borrow::Cow;
use std::io;
use std::time::{Duration, Instant};

use iapetus_core::{Situation, TaskId, Time};
use iapetus_runtime::{Flow, Roster, Snapshot};

use super::state::{Checkpoints, Phase, Recorder};
use crate::results::{Checkpoint, JournalEntry, Tally};
use crate::{Observer, StepRecord, TaskRecord};

/// A killed process loses at most the rows of this much time.
const FLUSH_EVERY: Duration = Duration::from_millis(500);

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

    fn pulse(&mut self, situation: &Situation) -> io::Result<Flow> {
        self.note_time(situation.now());
        self.export_totals();
        if let Some(telemetry) = &mut self.telemetry {
            telemetry.pulse(situation);
        }
        if let Some((_, tables)) = &mut self.files {
            // A paced simulation also has pulses while it waits, which must not move its frames.
            if std::mem::take(&mut self.has_released) || self.hosts.is_coordinating() {
                self.tally.scene.pulse(situation, &self.scenario);
            }
            if self.flushed.elapsed() >= FLUSH_EVERY {
                self.flushed = Instant::now();
                tables.flush().and_then(|()| self.flush_journal()).map_err(io::Error::other)?;
            }
        }
        Ok(self.flow())
    }

    fn sample(&mut self, situation: &Situation) -> io::Result<Time> {
        let Some((_, tables)) = &mut self.files else { return Ok(Time::MAX) };
        tables.sample(situation).map_err(io::Error::other)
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

impl Recorder {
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
