//! What is kept of a run that checks a policy.

use std::collections::BTreeSet;
use std::io;
use std::time::Duration;

use iapetus_runtime::Snapshot;

use crate::{Flow, Observer, Situation, Statistics, TaskId, TaskRecord, Time};

/// Keeps every record, and a snapshot from part of the way.
#[derive(Default)]
pub(super) struct Recording {
    pub(super) records: Vec<TaskRecord>,
    pub(super) statistics: Statistics,
    pub(super) save_at: Option<Time>,
    /// The snapshot, after the number of records that came before it.
    pub(super) saved: Option<(usize, Snapshot)>,
    /// No more tasks than this are released.
    pub(super) most_tasks: Option<u64>,
    pub(super) released: u64,
    /// Whether a task has been released after an admitted one had ended.
    pub(super) has_feedback: bool,
}

impl Recording {
    fn releases(&self) -> Vec<Time> {
        let mut releases: Vec<_> = self.records.iter().map(|record| record.release).collect();
        releases.sort();
        releases
    }

    /// When half of the tasks had been released.
    pub(super) fn halfway(&self) -> Option<Time> {
        self.releases().get(self.records.len() / 2).copied()
    }

    /// The mean time between two tasks of one source.
    pub(super) fn mean_gap_s(&self) -> Option<f64> {
        let releases = self.releases();
        let sources: BTreeSet<_> = self.records.iter().map(|record| record.source).collect();
        let length_s = (*releases.last()? - releases[0]).secs();
        Some(length_s * sources.len() as f64 / releases.len() as f64)
    }
}

impl Observer for Recording {
    fn task(&mut self, record: TaskRecord, deciding: Duration) -> io::Result<()> {
        self.statistics.add(&record, deciding);
        self.records.push(record);
        Ok(())
    }

    fn released(&mut self, task: TaskId) {
        self.released = task.0 + 1;
        self.has_feedback |= self.statistics.admitted > 0;
    }

    fn pulse(&mut self, situation: &Situation) -> io::Result<Flow> {
        if self.most_tasks.is_some_and(|most| self.released >= most) {
            return Ok(Flow::Close);
        }
        let is_due = self.save_at.take_if(|&mut time| situation.now() >= time).is_some();
        Ok(if is_due { Flow::Save } else { Flow::Continue })
    }

    fn saved(&mut self, snapshot: Snapshot) -> io::Result<()> {
        self.saved = Some((self.records.len(), snapshot));
        Ok(())
    }
}
