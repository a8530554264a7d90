//! How outcomes and plans are scored: the cost Φ and the Lyapunov score Ψ.

use serde::{Deserialize, Serialize};

use crate::{Span, Task};

/// The weights and the scale of the cost Φ.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Objective {
    /// ω_D.
    pub latency: f64,
    /// ω_E.
    pub energy: f64,
    /// ω_A.
    pub quality: f64,
    /// The battery draw that counts as much as a whole deadline of latency (E_ref), for a task of the
    /// scenario's top-level model. [`Self::energy_ref_j_of`] gives it for any task.
    pub energy_ref_j: f64,
    /// By class. It is empty unless one of them has another reference than `energy_ref_j`.
    class_energy_refs_j: Vec<f64>,
}

impl Default for Objective {
    fn default() -> Self {
        let [latency, energy, quality] = WeightProfile::Balanced.weights();
        Self { latency, energy, quality, energy_ref_j: 40.0, class_energy_refs_j: Vec::new() }
    }
}

/// The four sets of weights in the paper's appendix.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum WeightProfile {
    /// 0.3, 0.3 and 0.4.
    Balanced,
    /// 0.6 on latency, and 0.2 on the others.
    Latency,
    /// 0.6 on energy.
    Energy,
    /// 0.6 on quality.
    Accuracy,
}

impl WeightProfile {
    /// All four.
    pub const ALL: [Self; 4] = [Self::Balanced, Self::Latency, Self::Energy, Self::Accuracy];

    /// ω_D, ω_E and ω_A.
    pub fn weights(self) -> [f64; 3] {
        match self {
            Self::Balanced => [0.3, 0.3, 0.4],
            Self::Latency => [0.6, 0.2, 0.2],
            Self::Energy => [0.2, 0.6, 0.2],
            Self::Accuracy => [0.2, 0.2, 0.6],
        }
    }
}

impl Objective {
    /// What a task that is not accomplished counts for in a run's penalised cost. No accomplished task
    /// counts for more there, or turning it away would look better than delivering it.
    pub const MISSED: f64 = 1.0;

    /// The E_ref of `task`. Unless the scenario sets one, it grows with a task that is larger than the paper's.
    #[inline]
    pub fn energy_ref_j_of(&self, task: &Task) -> f64 {
        self.energy_ref_j_of_class(task.class)
    }

    /// The same for every task of a `class`.
    #[inline]
    pub fn energy_ref_j_of_class(&self, class: u16) -> f64 {
        self.class_energy_refs_j.get(usize::from(class)).copied().unwrap_or(self.energy_ref_j)
    }

    /// Gives each class its own reference.
    pub fn set_class_energy_refs_j(&mut self, by_class: Vec<f64>) {
        let differs = by_class.iter().any(|&own_j| own_j != self.energy_ref_j);
        self.class_energy_refs_j = if differs { by_class } else { Vec::new() };
    }

    /// Φ, the paper's equation 1. `quality_loss` is relative to the dense quality.
    #[inline]
    pub fn cost(&self, task: &Task, latency: Span, battery_j: f64, quality_loss: f64) -> f64 {
        self.latency * latency.secs() / task.allowance().secs()
            + self.energy * battery_j / self.energy_ref_j_of(task)
            + self.quality * quality_loss
    }

    /// The latency that adds as much to the Φ of `task` as a joule does, for
    /// [`Router::weighing_battery`](crate::Router::weighing_battery).
    pub fn seconds_per_joule(&self, task: &Task) -> f64 {
        let cost_per_second = self.latency / task.allowance().secs();
        let cost_per_joule = self.energy / self.energy_ref_j_of(task);
        // The bounds keep the ratio finite when latency has no weight.
        (cost_per_joule / cost_per_second.max(1e-12)).min(1e3)
    }
}

/// The constants of drift-plus-penalty control: the `[lyapunov]` table of a scenario.
///
/// Workload is counted in dense tasks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Lyapunov {
    /// The weight of the task's own cost against the two pressures (V).
    pub cost_weight: f64,
    /// How often the pressures move (Δ).
    pub slot_s: f64,
    /// The backlog that a swarm should have (θ).
    pub queue_target: f64,
    /// The scale of a backlog (Q_ref).
    pub queue_ref: f64,
    /// The scale of a battery's depletion (B_ref).
    pub battery_ref_j: f64,
}

impl Default for Lyapunov {
    fn default() -> Self {
        Self {
            cost_weight: 50.0,
            slot_s: 0.1,
            queue_target: 0.0,
            queue_ref: 0.3,
            battery_ref_j: 150.0,
        }
    }
}

impl Lyapunov {
    /// Δ.
    #[inline]
    pub fn slot(&self) -> Span {
        Span::from_secs(self.slot_s)
    }

    /// Ψ, the paper's equation 5, for a plan of cost Φ that gives a swarm under `pressure` some
    /// `work` and draws `mean_battery_j` from each of its satellites on average.
    #[inline]
    pub fn score(&self, pressure: Pressure, work: f64, mean_battery_j: f64, cost: f64) -> Score {
        Score {
            workload: (pressure.queue - self.queue_target) * work
                / (self.queue_ref * self.queue_ref),
            battery: pressure.depletion * mean_battery_j / self.battery_ref_j,
            cost: self.cost_weight * cost,
        }
    }
}

/// What a swarm has accumulated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Pressure {
    /// The virtual workload queue (Q), in dense tasks.
    pub queue: f64,
    /// The virtual battery deficit (Z).
    pub depletion: f64,
}

/// The three terms of Ψ. Lower is better.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Score {
    /// (Q − θ) W / Q_ref².
    pub workload: f64,
    /// Z E / B_ref.
    pub battery: f64,
    /// V Φ.
    pub cost: f64,
}

impl Score {
    /// Ψ.
    #[inline]
    pub fn total(&self) -> f64 {
        self.workload + self.battery + self.cost
    }
}
