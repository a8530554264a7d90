//! The hardware of a node, and what each model costs on it.

use serde::{Deserialize, Serialize};

use crate::{CostModel, Power, PowerMode, Thermal};

/// A platform and a model, by their numbers in the [`SystemModel`](crate::SystemModel).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Assignment {
    /// The hardware that runs a step.
    pub platform: u16,
    /// The model of the step's task.
    pub model: u16,
}

/// The hardware of some nodes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Platform {
    /// Its name under `[platforms]`. The scenario's top-level tables have none.
    pub name: Option<String>,
    /// Powers and battery.
    pub power: Power,
    /// How its processor heats up, if that is modelled.
    pub thermal: Option<Thermal>,
    /// The most that a satellite can store, if that is limited.
    #[serde(default)]
    pub storage_bytes: Option<u64>,
    /// Without one, a satellite only relays.
    pub has_processor: bool,
    /// By model. A model that the platform does not hold has times too, for resizing its images.
    pub costs: Vec<CostModel>,
    /// By model, whether it can run there.
    pub holds: Vec<bool>,
    /// What [`Self::capacity()`] gives in sunlight and in eclipse. Every reading of Q needs it.
    pub capacity: [f64; 2],
}

impl Platform {
    /// One with the paper's powers and no heat, which holds the models that have these `costs` on it.
    /// The run's unit of work takes the times of `unit` there.
    pub fn new(unit: &CostModel, costs: Vec<CostModel>) -> Self {
        let per_second = |mode| 1.0 / unit.dense_time(mode).secs().max(1e-9);
        Self {
            name: None,
            power: Power::default(),
            thermal: None,
            storage_bytes: None,
            has_processor: true,
            holds: vec![true; costs.len()],
            costs,
            capacity: [PowerMode::Sunlit, PowerMode::Eclipse].map(per_second),
        }
    }

    /// The work that a satellite can do in a second (μ), in dense tasks of the scenario's `[model]`.
    #[inline]
    pub fn capacity(&self, lit: bool) -> f64 {
        let [sunlit, eclipse] = self.capacity;
        if lit { sunlit } else { eclipse }
    }
}
