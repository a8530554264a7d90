//! Getting every step to the coordinator, and only once.
//!
//! A step goes there twice. Its host keeps it and sends it until it has a receipt. It also travels on
//! with its task, in each handoff, in the report and in the task's record. So a task that has finished
//! has all its steps, even if a host that ran one has died since.

use std::collections::{BTreeMap, BTreeSet};

use iapetus_core::{NodeId, TaskId, Time};
use serde::{Deserialize, Serialize};

use crate::StepRecord;

/// Tells a step from any other. Steps sort by task, and then in the order in which they ran.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct StepId {
    pub(super) task: TaskId,
    attempt: u32,
    start: Time,
    node: NodeId,
}

impl StepId {
    pub(super) fn of(step: &StepRecord) -> Self {
        Self { task: step.task, attempt: step.attempt, start: step.interval.start, node: step.node }
    }
}

/// The steps that a coordinator has recorded, for as long as a copy of one may still come.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct RecordedSteps {
    settled_tasks: u64,
    steps: BTreeSet<StepId>,
}

impl RecordedSteps {
    /// Notes `step`, and says whether it is new.
    pub fn insert(&mut self, step: &StepRecord) -> bool {
        step.task.0 >= self.settled_tasks && self.steps.insert(StepId::of(step))
    }

    /// Forgets the steps of [the tasks that are settled](super::Roster::settled_tasks). Any that
    /// comes later is a copy.
    pub fn settle(&mut self, tasks: u64) {
        self.settled_tasks = self.settled_tasks.max(tasks);
        while self.steps.first().is_some_and(|step| step.task.0 < tasks) {
            self.steps.pop_first();
        }
    }
}

/// The steps of each live task that this host has run, or has been sent.
#[derive(Default)]
pub(super) struct Trails(BTreeMap<TaskId, BTreeMap<StepId, StepRecord>>);

impl Trails {
    pub(super) fn add(&mut self, step: &StepRecord) {
        self.0.entry(step.task).or_default().insert(StepId::of(step), step.clone());
    }

    pub(super) fn of(&self, task: TaskId) -> Vec<StepRecord> {
        self.0.get(&task).into_iter().flat_map(BTreeMap::values).cloned().collect()
    }

    pub(super) fn retain(&mut self, keep: impl Fn(TaskId) -> bool) {
        self.0.retain(|&task, _| keep(task));
    }
}
