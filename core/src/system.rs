//! Every constant that pricing a plan needs, for each node and each task.

use std::ops::{Deref, DerefMut};

use serde::{Deserialize, Serialize};

use crate::limits::LimitSettings;
use crate::{
    Assignment, CostModel, Inference, Lyapunov, NodeId, Objective, Platform, Rules, Span, Task,
};

/// Every constant that pricing a plan needs.
///
/// It also reads as its first platform, so `power` is that of the scenario's top-level tables.
/// [`view.power_of`](crate::Situation::power_of) and its kin answer for any node.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SystemModel {
    /// The weights of Φ.
    pub objective: Objective,
    /// The constants of Ψ.
    pub lyapunov: Lyapunov,
    /// Whether each task's quality target is a share of its own dense quality.
    pub relative_target: bool,
    /// How plans may use processors and links.
    pub rules: Rules,
    /// The size of a Vision Transformer's result, if results must reach a station.
    pub result_bytes: Option<u64>,
    /// The shortest part in which a transfer may be sent, but for its last.
    #[serde(default = "SystemModel::usual_min_part")]
    pub min_part: Span,
    /// The lowest priority that any task has. Only one that is higher can displace another.
    #[serde(default)]
    pub lowest_priority: i32,
    /// By station, the rate at which it passes data on. It is empty if no station has such a limit.
    #[serde(default)]
    pub backhaul_bps: Vec<Option<f64>>,
    /// The limits that are not a platform's.
    pub limits: LimitSettings,
    /// The scenario's top-level tables, and then its `[platforms]`. Each has the same models.
    pub platforms: Vec<Platform>,
    /// The number of each node's platform. A node that is not listed has the first.
    pub platform_of_node: Vec<u16>,
    /// The number of each task class's model. A class that is not listed has the first.
    pub model_of_class: Vec<u16>,
}

impl Deref for SystemModel {
    type Target = Platform;

    #[inline]
    fn deref(&self) -> &Platform {
        &self.platforms[0]
    }
}

impl DerefMut for SystemModel {
    fn deref_mut(&mut self) -> &mut Platform {
        &mut self.platforms[0]
    }
}

impl SystemModel {
    /// One model on one platform, with the paper's powers, weights and constants.
    pub fn new(costs: CostModel) -> Self {
        Self::on(vec![Platform::new(&costs, vec![costs.clone()])])
    }

    /// The paper's weights and constants on these `platforms`, of which there must be at least one.
    pub fn on(platforms: Vec<Platform>) -> Self {
        Self {
            objective: Objective::default(),
            lyapunov: Lyapunov::default(),
            relative_target: false,
            rules: Rules::default(),
            result_bytes: None,
            lowest_priority: 0,
            min_part: Self::usual_min_part(),
            backhaul_bps: Vec::new(),
            limits: LimitSettings::default(),
            platforms,
            platform_of_node: Vec::new(),
            model_of_class: Vec::new(),
        }
    }

    /// The default of [`Self::min_part`]. The paper's transfers are too short to be split by it.
    pub fn usual_min_part() -> Span {
        Span::from_secs(10.0)
    }

    /// Says which platform each node is on, and which model each class has.
    pub fn assign(&mut self, platform_of_node: Vec<u16>, model_of_class: Vec<u16>) {
        (self.platform_of_node, self.model_of_class) = (platform_of_node, model_of_class);
        // The same run must compare equal, however it lists what has the first.
        for numbers in [&mut self.platform_of_node, &mut self.model_of_class] {
            numbers.truncate(numbers.iter().rposition(|&it| it != 0).map_or(0, |last| last + 1));
        }
    }

    /// Whether `inference` is good enough for `task`.
    pub fn meets_target(&self, task: &Task, inference: &Inference) -> bool {
        let unit = if self.relative_target { inference.dense_quality } else { 1.0 };
        inference.quality >= task.quality_target * unit
    }

    /// How many different models tasks have.
    pub fn model_count(&self) -> usize {
        self.costs.len()
    }

    /// The number of the model of `task`.
    #[inline]
    pub fn model_of(&self, task: &Task) -> u16 {
        self.model_of_class(task.class)
    }

    /// The same for every task of a `class`.
    #[inline]
    pub fn model_of_class(&self, class: u16) -> u16 {
        self.model_of_class.get(usize::from(class)).copied().unwrap_or(0)
    }

    /// A model on the top-level hardware.
    #[inline]
    pub fn costs_of_model(&self, model: u16) -> &CostModel {
        self.costs_for(Assignment { platform: 0, model })
    }

    /// `model` on the hardware of `node`.
    #[inline]
    pub fn assignment(&self, node: NodeId, model: u16) -> Assignment {
        Assignment { platform: self.platform_number(node), model }
    }

    /// The place among [`Self::platforms`] of the hardware of `node`.
    #[inline]
    pub fn platform_number(&self, node: NodeId) -> u16 {
        self.platform_of_node.get(node.index()).copied().unwrap_or(0)
    }

    /// The hardware of `node`.
    #[inline]
    pub fn platform_of(&self, node: NodeId) -> &Platform {
        &self.platforms[usize::from(self.platform_number(node))]
    }

    /// The times of a model on a platform, whether or not that holds it.
    #[inline]
    pub fn costs_for(&self, Assignment { platform, model }: Assignment) -> &CostModel {
        &self.platforms[usize::from(platform)].costs[usize::from(model)]
    }

    /// Whether `node` can run `model`.
    #[inline]
    pub fn holds(&self, node: NodeId, model: u16) -> bool {
        self.platform_of(node).holds[usize::from(model)]
    }
}
