//! Nodes whose hardware differs, and tasks whose models do.

use serde::{Deserialize, Serialize};

use crate::{CostModel, Power, PowerMode, Thermal};

/// A platform and a model, by number. Platform 0 is the scenario's top-level tables.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Assignment {
    pub platform: u16,
    pub model: u16,
}

/// All in which a run's nodes and tasks differ from its top-level tables. The default is nothing.
#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Fleet {
    /// That of the satellites which are on no platform.
    pub thermal: Option<Thermal>,
    /// Those numbered from 1.
    pub platforms: Vec<Platform>,
    /// The number of each node's platform. It is empty if there are no platforms.
    pub platform_of_node: Vec<u16>,
    /// Each model on the top-level hardware. It is empty if all tasks have the top-level model.
    pub models: Vec<CostModel>,
    /// The number of each task class's model. It is empty if `models` is.
    pub model_of_class: Vec<u16>,
}

/// The hardware of some nodes.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Platform {
    pub name: String,
    pub power: Power,
    pub thermal: Option<Thermal>,
    /// Without one, a satellite only relays.
    pub has_processor: bool,
    /// By model. A model that the platform does not hold has times too, for resizing its images.
    pub costs: Vec<CostModel>,
    /// By model, whether it can run there.
    pub holds: Vec<bool>,
    pub capacity: Capacity,
}

/// The work that a satellite can do in a second (μ), in sunlight and in eclipse.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Capacity([f64; 2]);

impl Capacity {
    /// That of hardware on which the unit of work takes the times of `unit`.
    pub fn new(unit: &CostModel) -> Self {
        Self([PowerMode::Sunlit, PowerMode::Eclipse].map(|mode| 1.0 / unit.dense_time(mode).secs()))
    }

    #[inline]
    pub(crate) fn in_sunlight(self, lit: bool) -> f64 {
        let [sunlit, eclipse] = self.0;
        if lit { sunlit } else { eclipse }
    }
}
