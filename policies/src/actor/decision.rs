//! What the actor reports to a learner.

use iapetus_core::Swarm;
use serde::{Deserialize, Serialize};

use super::rollout::SLOTS;
use super::state;

/// One decision of a trajectory, as a learner needs it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LayerDecision {
    /// What the actor saw (x).
    pub state: Vec<f32>,
    /// The removal that was made (α), on the scale of the proposal, from −1 to 1.
    pub control: f32,
    /// Whether the actor chose the removal. Otherwise an ablation imposed it.
    pub free: bool,
    /// The slots that were feasible.
    pub mask: [bool; SLOTS],
    /// The slot that was taken (β).
    pub slot: usize,
    /// For each slot, the Ψ that finishing there with no more removal would have added.
    pub finishing: [f32; SLOTS],
    /// Minus the Ψ that the decision added (the paper's equation 8).
    pub reward: f64,
}

impl LayerDecision {
    /// The same decision with the swarm's members listed in another `order`.
    #[must_use]
    pub fn reordered(&self, order: [usize; Swarm::MAX_SIZE]) -> Self {
        let from = |slot: usize| order.get(slot).copied().unwrap_or(slot);
        let state = self.state.as_slice().try_into().expect("a decision holds a whole state");
        Self {
            state: state::reordered(state, order).to_vec(),
            mask: std::array::from_fn(|slot| self.mask[from(slot)]),
            slot: order.iter().position(|&slot| slot == self.slot).unwrap_or(self.slot),
            finishing: std::array::from_fn(|slot| self.finishing[from(slot)]),
            ..*self
        }
    }
}
