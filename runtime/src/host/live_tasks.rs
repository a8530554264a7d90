//! The tasks that may still be alive somewhere. Every host reads them from its own feed.

use std::collections::{BTreeMap, BTreeSet};

use iapetus_core::{Capture, Content, NodeId, Reason, TaskId};

use crate::{Outcome, TaskRecord};

#[derive(Default)]
pub(super) struct LiveTasks {
    alive: BTreeMap<TaskId, Capture>,
    /// The tasks without a record. Records reach only the coordinator, so elsewhere this is all of them.
    unrecorded: BTreeSet<TaskId>,
    /// Whether an earlier coordinator has recorded a task.
    pub(super) recorded_earlier: Option<Box<dyn Fn(TaskId) -> bool>>,
}

impl LiveTasks {
    pub(super) fn release(&mut self, capture: &Capture) {
        if !self.recorded_earlier.as_ref().is_some_and(|is_recorded| is_recorded(capture.task.id)) {
            self.unrecorded.insert(capture.task.id);
        }
        self.alive.insert(capture.task.id, capture.clone());
    }

    /// What this host knows the task's images to be.
    pub(super) fn content(&self, task: TaskId) -> Option<&Content> {
        self.alive.get(&task).map(|capture| &capture.content)
    }

    /// Notes a record of `task`, and says whether it is the one that counts.
    pub(super) fn record(&mut self, task: TaskId) -> bool {
        self.unrecorded.remove(&task)
    }

    /// The source of `task`, if that still owes its record.
    pub(super) fn awaited_source(&self, task: TaskId) -> Option<NodeId> {
        Some(self.alive.get(&task).filter(|_| self.unrecorded.contains(&task))?.task.source)
    }

    pub(super) fn is_all_recorded(&self) -> bool {
        self.unrecorded.is_empty()
    }

    /// Forgets `task`. If its source never reported, the answer stands in for its record.
    pub(super) fn expire(&mut self, task: TaskId) -> Option<TaskRecord> {
        let Capture { task, .. } = self.alive.remove(&task)?;
        let had_no_record = self.record(task.id);
        had_no_record
            .then(|| TaskRecord::new(&task, Outcome::Failed, Some(Reason::new("host_lost"))))
    }
}
