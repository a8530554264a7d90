//! The paper's hybrid-action soft actor-critic (its section 5.2; Haarnoja et al., 2018).

mod episodes;
mod networks;

use std::collections::VecDeque;

use iapetus_core::{CostModel, Policy, WeightProfile, random};
use iapetus_nn::{Network, TrainedModel};
use iapetus_policies::actor::{ACTOR_LAYOUT, LayerDecision, SLOTS};
use iapetus_policies::{Iapetus, IapetusSettings, QualityModel};
use iapetus_scenarios::Scenario;
use rand::Rng;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};
use tch::{Kind, Reduction, Tensor};

use self::episodes::Transition;
use self::networks::{Actions, CRITIC_LAYOUT, States};
use super::learner::Learner;
use super::parameters::{Parameters, row_sums, rows};
use super::runner::EpisodeRunner;
use crate::config::TrainingConfig;
use crate::error::TrainingError;

/// The paper's target entropies are −1 for pruning and half of ln 6 for six nodes. Where fewer
/// nodes are feasible, it is half the log of their number.
const PRUNING_ENTROPY: f64 = -1.0;
const NODE_ENTROPY_SHARE: f64 = 0.5;
/// The paper gives no starting temperatures. These are small beside one layer's reward.
const FIRST_TEMPERATURES: [f32; 2] = [0.003, 0.05];
/// The tasks from each source in an episode.
const BURST: u64 = 40;

pub(super) struct Sac {
    settings: IapetusSettings,
    quality: QualityModel,
    costs: CostModel,
    state: LearnerState,
}

#[derive(Serialize, Deserialize)]
struct LearnerState {
    actor: Parameters,
    critics: [Parameters; 2],
    /// For pruning and for nodes.
    log_temperatures: Parameters,
    replay: VecDeque<Transition>,
}

impl Sac {
    pub(super) fn new(
        seed: u64,
        settings: IapetusSettings,
        quality: QualityModel,
        costs: CostModel,
    ) -> Self {
        let critic = |twin| {
            Network::random(CRITIC_LAYOUT, &mut random::stream(seed, "critic weights", twin))
        };
        let state = LearnerState {
            actor: Parameters::new(Iapetus::untrained_actor(seed).parameters()),
            critics: [0, 1].map(|twin| Parameters::new(critic(twin).parameters())),
            log_temperatures: Parameters::new(&FIRST_TEMPERATURES.map(f32::ln)),
            replay: VecDeque::new(),
        };
        Self { settings, quality, costs, state }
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
        runner: EpisodeRunner,
        model: TrainedModel,
        capacity: usize,
        rng: random::Stream,
    ) -> Result<usize, TrainingError> {
        let transitions = episodes::collect_transitions(runner, self.planner(model)?, rng)?;
        let replay = &mut self.state.replay;
        replay.extend(transitions);
        replay.drain(..replay.len().saturating_sub(capacity));
        Ok(replay.len())
    }

    fn update(&mut self, config: &TrainingConfig, rng: &mut random::Stream) -> f64 {
        let LearnerState { actor, critics, log_temperatures, replay } = &mut self.state;
        let TrainingConfig { learning_rate, discount, target_update, .. } = *config;
        let variant = self.settings.variant;
        let batch: Vec<_> = (0..config.batch).map(|_| sample(replay, rng)).collect();
        let now = States::new(batch.iter().map(|drawn| &drawn.decision));
        let next = States::new(batch.iter().map(|drawn| &drawn.next));
        let taken =
            rows(&batch, |drawn| (0..SLOTS).map(|slot| f32::from(slot == drawn.decision.slot)));
        let reward = rows(&batch, |drawn| [drawn.decision.reward as f32]);
        let goes_on = rows(&batch, |drawn| [f32::from(!drawn.is_last)]);
        let pruning_temperature = log_temperatures.values().double_value(&[0]).exp();
        let node_temperature = log_temperatures.values().double_value(&[1]).exp();
        // The lower of the two critics' values, plus a bonus for the entropy of each head.
        let soft_value = |states: &States, actions: &Actions, critics: [&Tensor; 2]| {
            let [first, second] = critics.map(|critic| states.values(critic, &actions.control));
            row_sums(&(&actions.shares * first.minimum(&second)))
                + &actions.entropy * node_temperature
                - &actions.log_density * pruning_temperature
        };

        let next_value = soft_value(
            &next,
            &next.act(actor.values(), variant, rng),
            critics.each_ref().map(Parameters::target),
        );
        let target = reward + goes_on * next_value * discount;
        let critic_loss = critics.each_mut().map(|critic| {
            let loss = critic.adam_step(learning_rate, |critic| {
                let value = row_sums(&(now.values(critic, &now.control) * &taken));
                value.smooth_l1_loss(&target, Reduction::Mean, 1.0)
            });
            critic.update_target(target_update);
            loss
        });

        // A temperature falls while its head has more entropy than its target, and rises otherwise.
        let mut excess_entropy = [0.0; 2];
        actor.adam_step(learning_rate, |actor| {
            let actions = now.act(actor, variant, rng);
            let pruning = -&actions.log_density - &now.free * PRUNING_ENTROPY;
            let nodes = &actions.entropy - row_sums(&now.mask).log() * NODE_ENTROPY_SHARE;
            excess_entropy =
                [pruning, nodes].map(|entropy| entropy.mean(Kind::Float).double_value(&[]) as f32);
            -soft_value(&now, &actions, critics.each_ref().map(Parameters::values))
                .mean(Kind::Float)
        });
        actor.update_target(target_update);
        log_temperatures.adam_step(learning_rate, |logs| {
            (logs * Tensor::from_slice(&excess_entropy)).sum(Kind::Float)
        });
        (critic_loss[0] + critic_loss[1]) / 2.0
    }

    fn actor(&self) -> Result<Network, TrainingError> {
        self.state.actor.freeze_target(ACTOR_LAYOUT)
    }

    fn deploy(
        &self,
        model: TrainedModel,
    ) -> Result<Box<dyn Fn() -> Box<dyn Policy>>, TrainingError> {
        let planner = self.planner(model)?;
        Ok(Box::new(move || Box::new(planner.clone())))
    }

    fn save(&self) -> Vec<u8> {
        rmp_serde::to_vec(&self.state).expect("plain data always encodes")
    }

    fn restore(&mut self, bytes: &[u8]) -> Result<(), rmp_serde::decode::Error> {
        rmp_serde::from_slice(bytes).map(|state| self.state = state)
    }
}

/// One draw from the replay.
struct Sample {
    decision: LayerDecision,
    /// The decision after it. For the last of a trajectory it is the same one, and is not used.
    next: LayerDecision,
    is_last: bool,
}

/// The order of a swarm's members means nothing, so each draw shuffles them. What is learnt about one
/// slot is then learnt about all.
fn sample(replay: &VecDeque<Transition>, rng: &mut impl Rng) -> Sample {
    let index = rng.random_range(0..replay.len());
    let mut order = std::array::from_fn(|slot| slot);
    order.shuffle(rng);
    let Transition { decision, last } = &replay[index];
    let next = if *last { decision } else { &replay[index + 1].decision };
    Sample { decision: decision.reordered(order), next: next.reordered(order), is_last: *last }
}
