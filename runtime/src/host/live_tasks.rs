//! The tasks that may still be alive somewhere. Every host reads them from its own feed.

use std::collections::{BTreeMap, BTreeSet};

use iapetus_core::{Capture, Content, Reason, Task, TaskId};

use crate::{Outcome, TaskRecord};

pub(super) struct LiveTasks {
    alive: BTreeMap<TaskId, Capture>,
    /// The tasks without a record. Records reach only the coordinator, so elsewhere this is all of them.
    unrecorded: BTreeSet<TaskId>,
    /// Whether an earlier coordinator has recorded a task.
    recorded_earlier: Box<dyn Fn(TaskId) -> bool>,
    /// How many tasks have been released.
    released: u64,
}

impl LiveTasks {
    pub(super) fn new(recorded_earlier: Box<dyn Fn(TaskId) -> bool>) -> Self {
        Self { alive: BTreeMap::new(), unrecorded: BTreeSet::new(), recorded_earlier, released: 0 }
    }

    pub(super) fn release(&mut self, capture: &Capture) {
        if !(self.recorded_earlier)(capture.task.id) {
            self.unrecorded.insert(capture.task.id);
        }
        self.alive.insert(capture.task.id, capture.clone());
        self.released = capture.task.id.0 + 1;
    }

    pub(super) fn is_released(&self, task: TaskId) -> bool {
        task.0 < self.released
    }

    /// The oldest task that is alive, or else the next.
    pub(super) fn oldest(&self) -> TaskId {
        self.alive.keys().next().copied().unwrap_or(TaskId(self.released))
    }

    /// What this host knows the task's images to be.
    pub(super) fn content(&self, task: TaskId) -> Option<&Content> {
        self.alive.get(&task).map(|capture| &capture.content)
    }

    /// Notes a record of `task`, and says whether it is the one that counts.
    pub(super) fn record(&mut self, task: TaskId) -> bool {
        self.unrecorded.remove(&task)
    }

    /// The task with that number, if its source still owes its record.
    pub(super) fn awaited(&self, task: TaskId) -> Option<&Task> {
        Some(&self.alive.get(&task).filter(|_| self.unrecorded.contains(&task))?.task)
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
