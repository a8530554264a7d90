//! The metrics of the one process that has a run's records, which carry over a resume.

use std::time::Duration;

use iapetus_core::TaskId;
use metrics::{counter, describe_counter, describe_gauge, gauge};

use crate::reasons::FILTERED;
use crate::telemetry::TASKS;
use crate::{Outcome, Statistics};

const RELEASED: &str = "iapetus_tasks_released_total";
const OPEN: &str = "iapetus_tasks_open";
const CHECKPOINT_AGE: &str = "iapetus_checkpoint_age_seconds";

/// Exports how far a whole run has come.
#[derive(Default)]
pub struct TaskTotals {
    released: u64,
}

impl TaskTotals {
    /// Starts the counts from the `statistics` of earlier processes, or else from zero.
    pub fn carry_over(&self, statistics: &Statistics) {
        describe_counter!(RELEASED, "Tasks that have been released.");
        describe_gauge!(OPEN, "Tasks that have been released and have not ended.");
        describe_gauge!(CHECKPOINT_AGE, "Real time since the last checkpoint, or since the start.");
        let count = |outcome: Outcome, reason: &str, tasks| {
            counter!(TASKS, "outcome" => outcome.to_string(), "reason" => reason.to_owned())
                .absolute(tasks);
        };
        for ((outcome, reason), &tasks) in &statistics.reasons {
            count(*outcome, reason, tasks);
        }
        count(Outcome::Accomplished, "none", statistics.accomplished - statistics.filtered);
        if statistics.filtered > 0 {
            count(Outcome::Accomplished, FILTERED, statistics.filtered);
        }
        self.export(statistics, None);
    }

    /// `task` has been released, and so have all before it.
    pub fn release(&mut self, task: TaskId) {
        self.released = task.0 + 1;
    }

    /// Sets the metrics, given the tasks that have ended.
    pub fn export(&self, ended: &Statistics, checkpoint_age: Option<Duration>) {
        let released = self.released.max(ended.released);
        counter!(RELEASED).absolute(released);
        gauge!(OPEN).set((released - ended.released) as f64);
        checkpoint_age.into_iter().for_each(|age| gauge!(CHECKPOINT_AGE).set(age));
    }
}
