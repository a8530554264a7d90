//! How long and how fast a learner learns.

use serde::{Deserialize, Serialize};

/// The settings that both reinforcement learners have.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TrainingConfig {
    /// Episodes in all. Each is a burst of tasks in the runtime.
    pub episodes: u64,
    /// Gradient updates in all.
    pub updates: u64,
    /// Transitions in each update.
    pub batch: usize,
    /// Adam's step size.
    pub learning_rate: f64,
    /// The transitions that are kept.
    pub replay: usize,
    /// The transitions that are gathered before the first update.
    pub warmup: usize,
    /// The discount of later rewards (γ).
    pub discount: f64,
    /// The share of the way that a target network moves in each update (τ).
    pub target_update: f64,
}

impl TrainingConfig {
    /// For the soft actor-critic: the values in the paper's appendix.
    pub const ACTOR: Self = Self {
        episodes: 720,
        updates: 3000,
        batch: 256,
        learning_rate: 3e-4,
        replay: 200_000,
        warmup: 20_000,
        discount: 1.0,
        target_update: 0.005,
    };

    /// For MARATD3, whose own values are not available.
    pub const MARATD3: Self = Self {
        episodes: 360,
        updates: 6000,
        batch: 128,
        learning_rate: 1e-3,
        warmup: 10_000,
        discount: 0.9,
        ..Self::ACTOR
    };
}
