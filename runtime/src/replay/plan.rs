//! A simulated task's steps, mapped onto three devices, and what they took there.

use iapetus_core::{Action, Assignment, Inference, NodeId, PowerMode, Span, TaskId, Topology};
use serde::{Deserialize, Serialize};

use crate::StepRecord;

/// The devices of a replay, by [`HostId`](crate::HostId). The satellites are 1 and 2.
pub(super) const GROUND: usize = 0;
pub(super) const SOURCE: usize = 1;
pub(super) const DEVICES: usize = 3;

/// One task's trajectory, without the time that it waited for anything.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ReplayPlan {
    pub(super) task: TaskId,
    #[serde(rename = "legs")]
    pub(super) steps: Vec<ReplayStep>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct ReplayStep {
    pub(super) action: Action,
    pub(super) assignment: Assignment,
    /// The device that has the data afterwards.
    pub(super) holder: usize,
    pub(super) mode: PowerMode,
    pub(super) length: Span,
    pub(super) delay: Span,
    pub(super) power_w: f64,
    pub(super) battery_j: f64,
}

impl ReplayPlan {
    /// From the `records` of all the steps of one task, in order. Every hop between satellites changes device,
    /// and a result's way to the ground is left out.
    /// `assignment` gives a node's platform, with the task's model.
    pub fn new(
        task: TaskId,
        records: Vec<StepRecord>,
        topology: &Topology,
        assignment: impl Fn(NodeId) -> Assignment,
    ) -> Self {
        let mut holder = SOURCE;
        let (mut steps, mut parts) = (Vec::new(), (0, Span::ZERO, 0.0));
        for step in records.into_iter().filter(|step| step.completed && !step.carries_result) {
            let StepRecord {
                node, mut action, interval, mut battery_j, mode, power_w, delay, ..
            } = step;
            let mut length = interval.length();
            if let Action::Transfer { to, bytes, portion, .. } = &mut action {
                // The parts of a transfer are replayed as one.
                let (earlier_bytes, earlier, earlier_j) = std::mem::take(&mut parts);
                (*bytes, length, battery_j) =
                    (*bytes + earlier_bytes, length + earlier, battery_j + earlier_j);
                if !portion.completes() {
                    parts = (*bytes, length, battery_j);
                    continue;
                }
                // The satellites are devices 1 and 2, so each is `DEVICES` less the other.
                holder = if topology.is_station(*to) { GROUND } else { DEVICES - holder };
            }
            steps.push(ReplayStep {
                action,
                assignment: assignment(node),
                holder,
                mode,
                length,
                delay,
                power_w,
                battery_j,
            });
        }
        Self { task, steps }
    }

    /// The task.
    pub fn task(&self) -> TaskId {
        self.task
    }

    /// What each step does.
    pub fn actions(&self) -> impl Iterator<Item = &Action> {
        self.steps.iter().map(|step| &step.action)
    }

    /// What the model says that it takes.
    pub fn modelled(&self) -> TimeAndEnergy {
        let mut total = TimeAndEnergy::default();
        for step in &self.steps {
            total.latency += step.length + step.delay;
            total.battery_j += step.battery_j;
            if matches!(step.action, Action::Transfer { .. }) {
                total.link += step.length + step.delay;
            }
        }
        total
    }
}

/// The time and energy of one task.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TimeAndEnergy {
    /// From the start of the first step to the end of the last.
    pub latency: Span,
    /// The part of that in which data was on a link.
    pub link: Span,
    /// The battery draw.
    pub battery_j: f64,
}

/// What became of a [`ReplayPlan`] on the devices.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Replayed {
    /// The times are the wall clock's. The draw is each step's measured time at its power.
    pub measured: TimeAndEnergy,
    /// The compute steps on satellites whose power a meter read.
    pub metered_steps: u32,
    /// Those that were charged the model's power, as every transfer is.
    pub unmetered_steps: u32,
    /// The model's result.
    pub inference: Option<Inference>,
}
