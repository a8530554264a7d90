//! What a run reports.

use std::sync::Arc;

use iapetus_core::{
    Action, Inference, Interval, NodeId, Outcome, PowerMode, Quote, Reason, Span, SwarmId, Task,
    TaskId, Time,
};
use serde::{Deserialize, Serialize};

/// Where a task's time and battery went, in the terms of the paper's Table 2.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Breakdown {
    /// Waiting for contacts and links, sending, and propagation.
    pub link: Span,
    /// Waiting for a processor.
    pub wait: Span,
    /// Computing.
    pub compute: Span,
    /// Battery draw of the transfers.
    pub link_j: f64,
    /// Battery draw of the computing.
    pub compute_j: f64,
    /// Transfers made.
    pub hops: u32,
    /// Whether a step has coded its activation with the size and loss that the model assumes.
    #[serde(default)]
    pub has_assumed_codec: bool,
}

impl Breakdown {
    /// The whole battery draw (E).
    pub fn battery_j(&self) -> f64 {
        self.link_j + self.compute_j
    }
}

/// How a task was scheduled.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Decision {
    /// How many times it was screened and planned.
    pub attempts: u32,
    /// How many of its plans were sent to be committed.
    pub commits: u32,
    /// How many of those were refused.
    pub refusals: u32,
    /// How many times recovery took it up again after it was admitted.
    pub recoveries: u32,
    /// The swarm of the last plan selected, and that plan's price.
    pub selected: Option<(SwarmId, Quote)>,
    /// The first plan that the policy got wrong, even if another was admitted.
    pub invalid: Option<Reason>,
}

/// The one final record of a task.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TaskRecord {
    /// The task.
    pub task: TaskId,
    /// Its sensing satellite.
    pub source: NodeId,
    /// Its class.
    pub class: u16,
    /// The place that it shows, if tasks are released over targets.
    pub target: Option<Arc<str>>,
    /// When it was released.
    pub release: Time,
    /// How it ended.
    pub outcome: Outcome,
    /// Why, unless it was accomplished with a result. One that a filter rightly dropped has `filtered`.
    pub reason: Option<Reason>,
    /// How it was scheduled.
    pub decision: Decision,
    /// When it had its result, or that reached the ground if it had to, or a filter dropped it.
    pub finish: Option<Time>,
    /// The node that had its result then.
    #[serde(default)]
    pub delivered_to: Option<NodeId>,
    /// What it used, as far as it came.
    pub breakdown: Breakdown,
    /// The model's result, if the task has a finish.
    pub inference: Option<Inference>,
    /// Φ, if it has a finish.
    pub cost: Option<f64>,
    /// When the event that it shows happened, if its target has a time.
    #[serde(default)]
    pub event: Option<Time>,
    /// How much it weighs in a run's figures.
    #[serde(default = "Task::usual_value")]
    pub value: f64,
    /// The first task of its capture, if that is another.
    #[serde(default)]
    pub capture: Option<TaskId>,
    /// What the camera has used for it. Of the tasks of one capture, only the first has this.
    #[serde(default)]
    pub capture_j: f64,
}

impl TaskRecord {
    /// The record of a task that was never scheduled and used nothing.
    pub(crate) fn new(task: &Task, outcome: Outcome, reason: Option<Reason>) -> Self {
        Self {
            task: task.id,
            source: task.source,
            class: task.class,
            target: task.target.clone(),
            release: task.release,
            outcome,
            reason,
            decision: Decision::default(),
            finish: None,
            delivered_to: None,
            breakdown: Breakdown::default(),
            inference: None,
            cost: None,
            event: task.event,
            value: task.value,
            capture: task.capture,
            capture_j: 0.0,
        }
    }

    /// From release to [`Self::finish`] (D). A task that a filter has dropped has no result, and so none.
    pub fn latency(&self) -> Option<Span> {
        let is_dropped = self.inference.as_ref().is_some_and(|it| it.dropped.is_some());
        self.finish.filter(|_| !is_dropped).map(|finish| finish - self.release)
    }
}

/// A step as it really ran.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StepRecord {
    /// Its task.
    pub task: TaskId,
    /// The plan that it is a part of, counted from 0 over all of the task's attempts.
    pub attempt: u32,
    /// Whether it ran to its end. One that a fault cut short still drew from the battery.
    pub completed: bool,
    /// The node that computed or sent.
    pub node: NodeId,
    /// What it did.
    pub action: Action,
    /// When. A transfer ends with its last bit sent.
    pub interval: Interval,
    /// The battery draw charged to the task.
    pub battery_j: f64,
    /// The node's power mode at the start.
    pub mode: PowerMode,
    /// What the step added to the node's load.
    pub power_w: f64,
    /// From the end of a transfer until its data arrived.
    pub delay: Span,
    /// Whether it is a hop of the task's result, after the last layer.
    #[serde(default)]
    pub carries_result: bool,
}
