//! The actor and the critics in libtorch, on batches of decisions.

use iapetus_nn::Layout;
use iapetus_policies::actor::{
    ACTOR_LAYOUT, LOG_DEVIATION, LayerDecision, SLOTS, STATE_LEN, Variant, decoupled_views,
};
use rand::Rng;
use tch::Tensor;

use crate::learning::parameters::{Layers, masked_log_softmax, noise, row_sums, rows};

/// A critic takes the state and the projected control, and gives a value for each slot.
pub(super) const CRITIC_LAYOUT: &Layout = &[(STATE_LEN + 1, 256), (256, 256), (256, SLOTS)];

/// Some decisions' states, as matrices.
pub(super) struct States {
    pub(super) inputs: Tensor,
    pub(super) control: Tensor,
    pub(super) free: Tensor,
    pub(super) mask: Tensor,
    pub(super) finishing: Tensor,
}

/// What the actor would do in some states.
pub(super) struct Actions {
    pub(super) control: Tensor,
    /// The log density of the control, or zero where it is imposed.
    pub(super) log_density: Tensor,
    /// The probability of each slot.
    pub(super) shares: Tensor,
    pub(super) entropy: Tensor,
}

impl States {
    pub(super) fn new<'a>(decisions: impl Iterator<Item = &'a LayerDecision> + Clone) -> Self {
        Self {
            inputs: rows(decisions.clone(), |decision| decision.state.iter().copied()),
            control: rows(decisions.clone(), |decision| [decision.control]),
            free: rows(decisions.clone(), |decision| [f32::from(decision.free)]),
            mask: rows(decisions.clone(), |decision| decision.mask.map(f32::from)),
            finishing: rows(decisions, |decision| decision.finishing),
        }
    }

    /// Q(x, α, β) for every slot β. What finishing in a slot without more removal costs is known
    /// exactly, so the network only has to learn the difference that later decisions make.
    pub(super) fn values(&self, critic: &Tensor, control: &Tensor) -> Tensor {
        // The control is one input among sixty and its useful range is narrow, so it is centred and
        // stretched to be noticed.
        let inputs = Tensor::cat(&[&self.inputs, &((control + 0.5) * 4.0)], 1);
        Layers::new(critic, CRITIC_LAYOUT).perceptron(0, &inputs) - &self.finishing
    }

    /// Draws a pruning control for each state, in a way that gradients can pass through.
    pub(super) fn act(&self, actor: &Tensor, variant: Variant, rng: &mut impl Rng) -> Actions {
        let heads = heads(actor, variant, &self.inputs);
        let log_deviation =
            heads.narrow(1, 1, 1).clamp(f64::from(LOG_DEVIATION.0), f64::from(LOG_DEVIATION.1));
        let noise = noise(&log_deviation, rng);
        let proposal = (heads.narrow(1, 0, 1) + log_deviation.exp() * &noise).tanh();
        // The tanh changes the density by its own slope.
        let log_slope = (-proposal.square() + (1.0 + 1e-6)).log();
        let log_density =
            noise.square() * -0.5 - log_deviation - 0.5 * std::f64::consts::TAU.ln() - log_slope;
        let log_shares = masked_log_softmax(&heads.narrow(1, 2, SLOTS as i64), &self.mask);
        let shares = log_shares.exp();
        Actions {
            control: self.control.lerp_tensor(&proposal, &self.free),
            log_density: log_density * &self.free,
            entropy: -row_sums(&(&shares * log_shares)),
            shares,
        }
    }
}

/// The same as `Iapetus::heads`, with a gradient.
fn heads(actor: &Tensor, variant: Variant, inputs: &Tensor) -> Tensor {
    let layers = Layers::new(actor, ACTOR_LAYOUT);
    if variant != Variant::Decoupled {
        return layers.perceptron(0, inputs);
    }
    let [pruning, placement] =
        decoupled_views().map(|view| layers.perceptron(0, &(inputs * Tensor::from_slice(&view))));
    Tensor::cat(&[pruning.narrow(1, 0, 2), placement.narrow(1, 2, SLOTS as i64)], 1)
}

#[cfg(test)]
mod tests {
    use iapetus_core::random;
    use iapetus_nn::TrainedModel;
    use iapetus_policies::actor::{BUILT_IN, State};
    use iapetus_policies::{Iapetus, IapetusSettings, Margin, Predictor, QualityModel};
    use iapetus_scenarios::Scenario;

    use super::*;

    #[test]
    fn the_frozen_actor_equals_libtorchs() {
        let costs = Scenario::preset("paper").unwrap().system_model().costs[0].clone();
        let quality = QualityModel::with_margin(
            Predictor::shipped(costs.shape, costs.compression).unwrap(),
            Margin::default(),
        );
        let rng = &mut random::stream(1, "states", 0);
        let mut worst = 0.0_f64;
        for (bytes, variant) in BUILT_IN.paper.iter().zip([Variant::Full, Variant::Decoupled]) {
            let model = TrainedModel::from_bytes(bytes).unwrap();
            let mut settings = IapetusSettings::default();
            settings.variant = variant;
            let weights = Tensor::from_slice(model.network.parameters());
            let frozen = Iapetus::new(&settings, quality.clone(), &costs, model).unwrap();
            let states: Vec<State> =
                (0..200).map(|_| std::array::from_fn(|_| rng.random_range(-1.0..1.0))).collect();
            let difference = heads(&weights, variant, &rows(&states, |state| *state))
                - rows(&states, |state| frozen.heads(state));
            worst = worst.max(difference.abs().max().double_value(&[]));
        }
        println!("the largest difference is {worst:e}");
        assert!(worst < 1e-5);
    }
}
