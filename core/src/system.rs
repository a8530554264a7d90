//! Every constant that pricing a plan needs, for each node and each task.

use std::sync::atomic::{AtomicU16, Ordering};

use serde::{Deserialize, Serialize};

use crate::{
    Assignment, Capacity, Communication, CostModel, Fleet, Inference, Lyapunov, NodeId, Objective,
    Platform, Power, Rules, Task, Thermal, Topology,
};

/// Every constant that pricing a plan needs.
///
/// Its power, costs and capacity are those of the scenario's top-level tables. A node on a platform
/// has its own, which [`View::power_of`](crate::View::power_of),
/// [`View::costs_on`](crate::View::costs_on) and [`View::capacity_of`](crate::View::capacity_of) give.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SystemModel {
    /// Powers and batteries.
    pub power: Power,
    /// The weights of Φ.
    pub objective: Objective,
    /// The constants of Ψ.
    pub lyapunov: Lyapunov,
    /// The top-level model, whose dense task is the unit of work.
    costs: CostModel,
    /// Kept because every reading of Q needs it.
    capacity: Capacity,
    #[doc(hidden)]
    #[serde(default)]
    pub fleet: Fleet,
    #[doc(hidden)]
    #[serde(default)]
    pub communication: Communication,
    /// Whether each task's quality target is a share of its own dense quality.
    #[serde(default)]
    pub relative_target: bool,
    /// How plans may use processors and links.
    #[serde(default)]
    pub rules: Rules,
    #[serde(skip)]
    deciding: CurrentModel,
}

/// The model of the task that a policy is deciding. It is atomic only so that a view stays `Sync`.
#[derive(Debug, Default)]
struct CurrentModel(AtomicU16);

impl Clone for CurrentModel {
    fn clone(&self) -> Self {
        Self(self.0.load(Ordering::Relaxed).into())
    }
}

/// It is no part of the run's constants.
impl PartialEq for CurrentModel {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl SystemModel {
    /// The given costs, with the paper's powers, weights and constants.
    #[doc(hidden)]
    pub fn new(costs: CostModel) -> Self {
        Self {
            power: Power::default(),
            objective: Objective::default(),
            lyapunov: Lyapunov::default(),
            capacity: Capacity::new(&costs),
            costs,
            fleet: Fleet::default(),
            communication: Communication::default(),
            relative_target: false,
            rules: Rules::default(),
            deciding: CurrentModel::default(),
        }
    }

    /// The model of the task that is being decided, with its times and sizes.
    #[inline]
    pub fn costs(&self) -> &CostModel {
        self.costs_of_model(self.current_model())
    }

    /// A satellite's compute capacity (μ), in dense tasks of the scenario's `[model]` per second.
    #[inline]
    pub fn capacity(&self, lit: bool) -> f64 {
        self.capacity.in_sunlight(lit)
    }

    /// Whether `inference` is good enough for `task`.
    #[doc(hidden)]
    pub fn meets_target(&self, task: &Task, inference: &Inference) -> bool {
        let unit = if self.relative_target { inference.dense_quality } else { 1.0 };
        inference.quality >= task.quality_target * unit
    }

    /// Makes [`Self::costs`], and all else that names no task, answer for `task`.
    #[doc(hidden)]
    pub fn decide_for(&self, task: &Task) {
        self.deciding.0.store(self.model_of(task), Ordering::Relaxed);
    }

    #[doc(hidden)]
    #[inline]
    pub fn current_model(&self) -> u16 {
        self.deciding.0.load(Ordering::Relaxed)
    }

    #[doc(hidden)]
    pub fn model_count(&self) -> usize {
        self.fleet.models.len().max(1)
    }

    #[doc(hidden)]
    #[inline]
    pub fn model_of(&self, task: &Task) -> u16 {
        self.model_of_class(task.class)
    }

    #[doc(hidden)]
    #[inline]
    pub fn model_of_class(&self, class: u16) -> u16 {
        self.fleet.model_of_class.get(usize::from(class)).copied().unwrap_or(0)
    }

    /// A model on the top-level hardware.
    #[doc(hidden)]
    #[inline]
    pub fn costs_of_model(&self, model: u16) -> &CostModel {
        self.fleet.models.get(usize::from(model)).unwrap_or(&self.costs)
    }

    /// `model` on the hardware of `node`.
    #[doc(hidden)]
    #[inline]
    pub fn assignment(&self, node: NodeId, model: u16) -> Assignment {
        let platform = self.fleet.platform_of_node.get(node.index()).copied().unwrap_or(0);
        Assignment { platform, model }
    }

    /// The platform with that `number`, unless it stands for the top-level tables.
    #[doc(hidden)]
    #[inline]
    pub fn platform(&self, number: u16) -> Option<&Platform> {
        self.fleet.platforms.get(usize::from(number.checked_sub(1)?))
    }

    #[doc(hidden)]
    #[inline]
    pub fn platform_of(&self, node: NodeId) -> Option<&Platform> {
        self.platform(*self.fleet.platform_of_node.get(node.index())?)
    }

    /// The times of a model on a platform, whether or not that holds it.
    #[doc(hidden)]
    #[inline]
    pub fn costs_for(&self, Assignment { platform, model }: Assignment) -> &CostModel {
        let own = self.platform(platform).and_then(|it| it.costs.get(usize::from(model)));
        own.unwrap_or_else(|| self.costs_of_model(model))
    }

    #[doc(hidden)]
    #[inline]
    pub fn holds(&self, node: NodeId, model: u16) -> bool {
        let holds = |platform: &Platform| platform.holds.get(usize::from(model)) == Some(&true);
        self.platform_of(node).is_none_or(holds)
    }

    #[doc(hidden)]
    #[inline]
    pub fn power_of(&self, node: NodeId) -> &Power {
        self.platform_of(node).map_or(&self.power, |platform| &platform.power)
    }

    #[doc(hidden)]
    #[inline]
    pub fn thermal_of(&self, node: NodeId, topology: &Topology) -> Option<&Thermal> {
        let thermal = self.platform_of(node).map_or(&self.fleet.thermal, |it| &it.thermal);
        thermal.as_ref().filter(|_| !topology.is_station(node))
    }

    #[inline]
    pub(crate) fn capacity_of(&self, node: NodeId, lit: bool) -> f64 {
        self.platform_of(node).map_or(self.capacity, |platform| platform.capacity).in_sunlight(lit)
    }
}
