//! A simulated task's steps, mapped onto three devices, and what they took there.

use iapetus_core::{Action, Inference, PowerMode, Span, TaskId, Topology};
use serde::{Deserialize, Serialize};

use crate::StepRecord;

/// The devices of a replay, by [`HostId`](crate::HostId). The satellites are 1 and 2.
pub(super) const GROUND: usize = 0;
pub(super) const SOURCE: usize = 1;
pub(super) const DEVICES: usize = 3;

/// One task's trajectory, without the time that it waited for anything.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Itinerary {
    pub(super) task: TaskId,
    pub(super) legs: Vec<Leg>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Leg {
    pub(super) action: Action,
    /// The device that has the data afterwards.
    pub(super) holder: usize,
    pub(super) mode: PowerMode,
    pub(super) length: Span,
    pub(super) delay: Span,
    pub(super) power_w: f64,
    pub(super) battery_j: f64,
}

impl Itinerary {
    /// From all the `steps` of one task, in order. Every hop between satellites changes device.
    pub fn new(task: TaskId, steps: Vec<StepRecord>, topology: &Topology) -> Self {
        let mut holder = SOURCE;
        let leg = |StepRecord { action, interval, battery_j, mode, power_w, delay, .. }| {
            if let Action::Transfer { to, .. } = action {
                holder = if topology.is_station(to) { GROUND } else { DEVICES - holder };
            }
            Leg { action, holder, mode, length: interval.length(), delay, power_w, battery_j }
        };
        Self { task, legs: steps.into_iter().filter(|step| step.completed).map(leg).collect() }
    }

    /// The task.
    pub fn task(&self) -> TaskId {
        self.task
    }

    /// What each step does.
    pub fn actions(&self) -> impl Iterator<Item = &Action> {
        self.legs.iter().map(|leg| &leg.action)
    }

    /// What the model says that it takes.
    pub fn modelled(&self) -> Effort {
        let mut effort = Effort::default();
        for leg in &self.legs {
            effort.latency += leg.length + leg.delay;
            effort.battery_j += leg.battery_j;
            if matches!(leg.action, Action::Transfer { .. }) {
                effort.link += leg.length + leg.delay;
            }
        }
        effort
    }
}

/// The time and energy of one task.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Effort {
    /// From the start of the first step to the end of the last.
    pub latency: Span,
    /// The part of that in which data was on a link.
    pub link: Span,
    /// The battery draw.
    pub battery_j: f64,
}

/// What became of an [`Itinerary`] on the devices.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Replayed {
    /// The times are the wall clock's. The draw is each step's measured time at its power.
    pub measured: Effort,
    /// The compute steps on satellites whose power a meter read.
    pub metered_steps: u32,
    /// Those that were charged the model's power, as every transfer is.
    pub unmetered_steps: u32,
    /// The model's result.
    pub inference: Option<Inference>,
}
