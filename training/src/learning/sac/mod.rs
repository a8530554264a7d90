//! The paper's hybrid-action soft actor-critic (its section 5.2; Haarnoja et al., 2018).

mod episodes;

use std::collections::VecDeque;

use iapetus_core::{CostModel, Policy, WeightProfile, random};
use iapetus_nn::{Layout, Network, TrainedModel};
use iapetus_policies::actor::{
    ACTOR_LAYOUT, LOG_DEVIATION, LayerDecision, SLOTS, STATE_LEN, Variant, decoupled_views,
};
use iapetus_policies::{Iapetus, IapetusSettings, QualityModel};
use iapetus_scenarios::Scenario;
use rand::Rng;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};
use tch::{Kind, Reduction, Tensor};

use self::episodes::Transition;
use super::Learner;
use super::arena::Arena;
use super::parameters::{Layers, Parameters, masked_log_softmax, noise, row_sums, rows};
use crate::{TrainingConfig, TrainingError};

/// A critic takes the state and the projected control, and gives a value for each slot.
const CRITIC_LAYOUT: &Layout = &[(STATE_LEN + 1, 256), (256, 256), (256, SLOTS)];
/// The paper's target entropies are −1 for pruning and half of ln 6 for six nodes. Where fewer
/// nodes are feasible, it is half the log of their number.
const PRUNING_ENTROPY: f64 = -1.0;
const NODE_ENTROPY_SHARE: f64 = 0.5;
/// The paper gives no starting temperatures. These are small beside one layer's reward.
const FIRST_TEMPERATURES: [f32; 2] = [0.003, 0.05];
const BURST: u64 = 40;

pub(super) struct Sac {
    config: TrainingConfig,
    settings: IapetusSettings,
    quality: QualityModel,
    costs: CostModel,
    learnt: Learnt,
}

#[derive(Serialize, Deserialize)]
struct Learnt {
    actor: Parameters,
    critics: [Parameters; 2],
    /// For pruning and for nodes.
    log_temperatures: Parameters,
    replay: VecDeque<Transition>,
}

/// Some decisions' states, as matrices.
struct States {
    inputs: Tensor,
    control: Tensor,
    free: Tensor,
    mask: Tensor,
    finishing: Tensor,
}

/// What the actor would do in some states.
struct Actions {
    control: Tensor,
    /// The log density of the control, or zero where it is imposed.
    log_density: Tensor,
    shares: Tensor,
    entropy: Tensor,
}

impl Sac {
    pub(super) fn new(
        seed: u64,
        config: TrainingConfig,
        settings: IapetusSettings,
        quality: QualityModel,
        costs: CostModel,
    ) -> Self {
        let critic = |twin| {
            Network::random(CRITIC_LAYOUT, &mut random::stream(seed, "critic weights", twin))
        };
        let learnt = Learnt {
            actor: Parameters::new(Iapetus::untrained_actor(seed).parameters()),
            critics: [0, 1].map(|twin| Parameters::new(critic(twin).parameters())),
            log_temperatures: Parameters::new(&FIRST_TEMPERATURES.map(f32::ln)),
            replay: VecDeque::new(),
        };
        Self { config, settings, quality, costs, learnt }
    }

    fn planner(&self, model: TrainedModel) -> Result<Iapetus, TrainingError> {
        Ok(Iapetus::new(&self.settings, self.quality.clone(), &self.costs, model)?)
    }
}

impl Learner for Sac {
    fn burst(&self) -> u64 {
        BURST
    }

    /// The weights are inputs of the actor, so every other round has one of the paper's four profiles.
    fn prepare(&self, scenario: &mut Scenario, round: u64) {
        if round % 2 == 1 {
            let objective = &mut scenario.objective;
            [objective.latency, objective.energy, objective.quality] =
                WeightProfile::ALL[(round / 2) as usize % WeightProfile::ALL.len()].weights();
        }
    }

    fn collect(
        &mut self,
        arena: Arena,
        model: TrainedModel,
        rng: random::Stream,
    ) -> Result<usize, TrainingError> {
        let transitions = episodes::gather(arena, self.planner(model)?, rng)?;
        let replay = &mut self.learnt.replay;
        replay.extend(transitions);
        replay.drain(..replay.len().saturating_sub(self.config.replay));
        Ok(replay.len())
    }

    fn update(&mut self, rng: &mut random::Stream) -> f64 {
        let Learnt { actor, critics, log_temperatures, replay } = &mut self.learnt;
        let TrainingConfig { learning_rate, discount, target_update, .. } = self.config;
        let variant = self.settings.variant;
        let batch: Vec<_> = (0..self.config.batch).map(|_| sample(replay, rng)).collect();
        let (now, next) = (
            States::new(batch.iter().map(|drawn| &drawn.0)),
            States::new(batch.iter().map(|drawn| &drawn.1)),
        );
        let taken = rows(&batch, |drawn| (0..SLOTS).map(|slot| f32::from(slot == drawn.0.slot)));
        let (reward, goes_on) = (
            rows(&batch, |drawn| [drawn.0.reward as f32]),
            rows(&batch, |drawn| [f32::from(!drawn.2)]),
        );
        let [pruning_heat, node_heat] =
            [0, 1].map(|head| log_temperatures.fixed().double_value(&[head]).exp());
        let soft_value = |states: &States, actions: &Actions, critics: [&Tensor; 2]| {
            let [first, second] = critics.map(|critic| states.values(critic, &actions.control));
            row_sums(&(&actions.shares * first.minimum(&second))) + &actions.entropy * node_heat
                - &actions.log_density * pruning_heat
        };

        let onward = soft_value(
            &next,
            &next.act(actor.fixed(), variant, rng),
            critics.each_ref().map(Parameters::target),
        );
        let target = reward + goes_on * onward * discount;
        let critic_loss = critics.each_mut().map(|critic| {
            let loss = critic.descend(learning_rate, |critic| {
                row_sums(&(now.values(critic, &now.control) * &taken)).smooth_l1_loss(
                    &target,
                    Reduction::Mean,
                    1.0,
                )
            });
            critic.follow(target_update);
            loss
        });

        let mut surplus = [0.0; 2];
        actor.descend(learning_rate, |actor| {
            let actions = now.act(actor, variant, rng);
            let pruning = -&actions.log_density - &now.free * PRUNING_ENTROPY;
            let nodes = &actions.entropy - row_sums(&now.mask).log() * NODE_ENTROPY_SHARE;
            surplus =
                [pruning, nodes].map(|entropy| entropy.mean(Kind::Float).double_value(&[]) as f32);
            -soft_value(&now, &actions, critics.each_ref().map(Parameters::fixed)).mean(Kind::Float)
        });
        log_temperatures
            .descend(learning_rate, |logs| (logs * Tensor::from_slice(&surplus)).sum(Kind::Float));
        (critic_loss[0] + critic_loss[1]) / 2.0
    }

    fn actor(&self) -> Result<Network, TrainingError> {
        self.learnt.actor.freeze(ACTOR_LAYOUT)
    }

    fn deploy(
        &self,
        model: TrainedModel,
    ) -> Result<Box<dyn Fn() -> Box<dyn Policy>>, TrainingError> {
        let planner = self.planner(model)?;
        Ok(Box::new(move || Box::new(planner.clone())))
    }

    fn save(&self) -> Vec<u8> {
        rmp_serde::to_vec(&self.learnt).expect("plain data always encodes")
    }

    fn restore(&mut self, bytes: &[u8]) -> Result<(), rmp_serde::decode::Error> {
        rmp_serde::from_slice(bytes).map(|learnt| self.learnt = learnt)
    }
}

/// A decision, the one after it, and whether it was the last. The order of a swarm's members means
/// nothing, so each draw has a new one, which teaches every slot what one has learnt.
fn sample(
    replay: &VecDeque<Transition>,
    rng: &mut impl Rng,
) -> (LayerDecision, LayerDecision, bool) {
    let (index, mut order) = (rng.random_range(0..replay.len()), std::array::from_fn(|slot| slot));
    order.shuffle(rng);
    let Transition { decision, last } = &replay[index];
    (decision.reordered(order), replay[index + usize::from(!last)].decision.reordered(order), *last)
}

impl States {
    fn new<'a>(decisions: impl Iterator<Item = &'a LayerDecision> + Clone) -> Self {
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
    fn values(&self, critic: &Tensor, control: &Tensor) -> Tensor {
        // The control is one input among sixty, and its useful range is narrow.
        let inputs = Tensor::cat(&[&self.inputs, &((control + 0.5) * 4.0)], 1);
        Layers::new(critic, CRITIC_LAYOUT).perceptron(0, &inputs) - &self.finishing
    }

    fn act(&self, actor: &Tensor, variant: Variant, rng: &mut impl Rng) -> Actions {
        let heads = heads(actor, variant, &self.inputs);
        let log_deviation =
            heads.narrow(1, 1, 1).clamp(f64::from(LOG_DEVIATION.0), f64::from(LOG_DEVIATION.1));
        let noise = noise(&log_deviation, rng);
        let proposal = (heads.narrow(1, 0, 1) + log_deviation.exp() * &noise).tanh();
        let squeeze = (-proposal.square() + (1.0 + 1e-6)).log();
        let log_density =
            noise.square() * -0.5 - log_deviation - 0.5 * std::f64::consts::TAU.ln() - squeeze;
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
    use iapetus_policies::actor::State;
    use iapetus_policies::{Margin, Predictor};

    use super::*;

    #[test]
    fn the_frozen_actor_equals_libtorchs() {
        let costs = Scenario::preset("paper").unwrap().system_model().costs().clone();
        let quality = QualityModel::with_margin(
            Predictor::shipped(costs.shape, costs.compression).unwrap(),
            Margin::default(),
        );
        let (rng, mut worst) = (&mut random::stream(1, "states", 0), 0.0_f64);
        for (bytes, variant) in
            Iapetus::SHIPPED.into_iter().zip([Variant::Full, Variant::Decoupled])
        {
            let (model, mut settings) =
                (TrainedModel::from_bytes(bytes).unwrap(), IapetusSettings::default());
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
