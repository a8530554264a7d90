//! How a program follows a run, and ends it early.

use std::io;
use std::time::Duration;

use iapetus_core::{Situation, TaskId, Time};

use crate::{Roster, Snapshot, StepRecord, TaskRecord};

/// What an [`Observer`] wants of the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Flow {
    /// Nothing.
    Continue,
    /// A snapshot, for [`Observer::saved`], and then another pulse at the same instant.
    #[doc(hidden)]
    Save,
    /// No further task is released, and the run ends once the open ones have.
    Close,
}

/// Receives records as they are published. An error stops the run.
pub trait Observer {
    /// A task has ended. `deciding` is the wall-clock time that all roles together spent on
    /// screening, planning and committing it.
    fn task(&mut self, record: TaskRecord, deciding: Duration) -> io::Result<()>;

    /// The task with this number has been released, and so have all before it.
    #[doc(hidden)]
    fn released(&mut self, _task: TaskId) {}

    /// A step has ended.
    fn step(&mut self, _record: StepRecord) -> io::Result<()> {
        Ok(())
    }

    /// How the hosts of a deployment have fared so far. The last call says which were lost.
    #[doc(hidden)]
    fn roster(&mut self, _roster: Roster) -> io::Result<()> {
        Ok(())
    }

    /// Shows the run between two messages: after each release, and whenever it waits for the clock.
    fn pulse(&mut self, _situation: &Situation) -> io::Result<Flow> {
        Ok(Flow::Continue)
    }

    /// Shows the run when its clock has reached or jumped past the time that this last returned, before
    /// anything happens at the new time. The first call is before the first event.
    #[doc(hidden)]
    fn sample(&mut self, _situation: &Situation) -> io::Result<Time> {
        Ok(Time::MAX)
    }

    /// The snapshot that a pulse asked for. It has seen exactly the records that the observer has.
    #[doc(hidden)]
    fn saved(&mut self, _snapshot: Snapshot) -> io::Result<()> {
        Ok(())
    }
}

/// Keeps everything, which suits short runs.
impl Observer for (Vec<TaskRecord>, Vec<StepRecord>) {
    fn task(&mut self, record: TaskRecord, _: Duration) -> io::Result<()> {
        self.0.push(record);
        Ok(())
    }

    fn step(&mut self, record: StepRecord) -> io::Result<()> {
        self.1.push(record);
        Ok(())
    }
}
