//! The `[objective]` table, and the energy reference of tasks that are larger than the paper's.

use iapetus_core::{CostModel, Ingress, ModelShape, Objective, Power, PowerMode};
use serde::{Deserialize, Serialize};

use super::sections::{ComputeSettings, Dataset, section};
use super::{Scenario, TaskModel};

section! {
    /// The `[objective]` table.
    ObjectiveSettings {
        /// The weight of latency (ω_D).
        pub latency: f64 = Objective::default().latency,
        /// The weight of battery draw (ω_E).
        pub energy: f64 = Objective::default().energy,
        /// The weight of quality loss (ω_A).
        pub quality: f64 = Objective::default().quality,
        /// The battery draw that counts as much as a whole deadline of latency (E_ref). If it is set,
        /// it holds for every task. Otherwise it is 40 J, and more for a task that is larger than the
        /// paper's.
        pub energy_ref_j: Option<f64> = None,
    }
}

impl Scenario {
    /// The weights of the cost, with the reference of a task of `model`, which has these `costs`.
    pub(crate) fn objective_for(&self, model: &TaskModel, costs: &CostModel) -> Objective {
        let ObjectiveSettings { latency, energy, quality, energy_ref_j } = self.objective;
        let mut objective = Objective::default();
        (objective.latency, objective.energy, objective.quality) = (latency, energy, quality);
        objective.energy_ref_j =
            energy_ref_j.unwrap_or(objective.energy_ref_j * size(model, costs));
        objective
    }

    /// Whether the settings give any task a reference that has grown beyond the paper's.
    #[doc(hidden)]
    pub fn has_grown_energy_ref(&self) -> bool {
        let is_large = |model: &TaskModel| {
            size(model, &model.modelled_costs(&self.compute, self.workload.ingress)) > 1.0
        };
        self.objective.energy_ref_j.is_none() && self.task_models().iter().any(is_large)
    }
}

/// How many times as large as the paper's largest a task is, and at least 1. Sending takes energy by
/// the byte and computing by the multiply-accumulate, so the larger of those two ratios counts.
fn size(model: &TaskModel, costs: &CostModel) -> f64 {
    // The paper's largest task is the same by both measures: ViT-H on a batch of RESISC45.
    let images = Dataset::Resisc45.images();
    let paper_bytes = u64::from(images) * Dataset::Resisc45.side_px().pow(2) * 3;
    let paper_work = ModelShape::VIT_H14.dense_macs() * f64::from(images);

    // Images count as they are captured, so that resizing them first does not change the scale.
    let bytes = match costs.ingress {
        Ingress::Resized | Ingress::Jpeg if !model.has_real_content() => model.captured_bytes(),
        _ => costs.input_bytes,
    };
    let work = match costs.is_vit() {
        true => costs.shape.dense_macs() * f64::from(costs.images),
        // A stage table counts as the work that the paper's board does for the same energy.
        false => {
            let (board_w, vit_s) =
                (Power::default().compute_sunlit_w, ComputeSettings::default().sunlit_s);
            let first_variants =
                (0..costs.stages().len()).filter_map(|stage| costs.choice(stage, 1));
            let most_w =
                first_variants.map(|(_, it)| it.power_w.unwrap_or(board_w)).fold(0.0, f64::max);
            let vit_tasks = most_w * costs.dense_time(PowerMode::Sunlit).secs() / (board_w * vit_s);
            vit_tasks * ModelShape::VIT_L16.dense_macs() * f64::from(Dataset::Aid.images())
        }
    };
    (bytes as f64 / paper_bytes as f64).max(work / paper_work).max(1.0)
}
