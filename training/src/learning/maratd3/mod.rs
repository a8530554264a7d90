//! Multi-agent recurrent attentional TD3 (Xiu et al., 2025; TD3 is Fujimoto et al., 2018).

mod episodes;

use std::collections::VecDeque;

use iapetus_baselines::maratd3::{ACTOR_LAYOUT, Choice, MEMORY, Maratd3, STEP_LEN, TARGETS};
use iapetus_core::{Policy, random};
use iapetus_nn::{Layout, Network, TrainedModel};
use iapetus_scenarios::Scenario;
use rand::Rng;
use serde::{Deserialize, Serialize};
use tch::{Kind, Reduction, Tensor};

use self::episodes::{OTHERS, Transition};
use super::Learner;
use super::arena::Arena;
use super::parameters::{Layers, Parameters, masked_log_softmax, noise, row_sums, rows};
use crate::{TrainingConfig, TrainingError};

/// An action is a share for each target, and one for rejecting when none is feasible.
const ACTIONS: usize = TARGETS + 1;
const WIDTH: usize = 64;
const HEADS: i64 = 2;
/// A critic embeds its own agent and each other agent with its action; forms a query, and keys with
/// values; and from its own embedding and what it attended to, gives a value for each action.
const CRITIC_LAYOUT: &Layout = &[
    (STEP_LEN, WIDTH),
    (STEP_LEN + ACTIONS, WIDTH),
    (WIDTH, WIDTH),
    (WIDTH, 2 * WIDTH),
    (2 * WIDTH, 128),
    (128, ACTIONS),
];
/// The critics are updated this many times for each update of the actor and the targets.
const ACTOR_DELAY: u64 = 2;
/// The deviation of the noise on the target actor's scores, and its bound.
const SMOOTHING: (f64, f64) = (0.2, 0.5);
/// Keeps the scores from growing until their softmax has no gradient.
const SCORE_DECAY: f64 = 1e-3;
/// Costs are hundredths, and a network learns best on values near 1.
const REWARD_SCALE: f64 = 5.0;
/// Long enough for a queue to reach the deadline.
const BURST: u64 = 150;

pub(super) struct Td3 {
    config: TrainingConfig,
    learnt: Learnt,
}

#[derive(Serialize, Deserialize)]
struct Learnt {
    actor: Parameters,
    critics: [Parameters; 2],
    updates: u64,
    /// One list for each run.
    replay: VecDeque<Vec<Transition>>,
}

impl Td3 {
    pub(super) fn new(seed: u64, config: TrainingConfig) -> Self {
        let critic = |twin| {
            Network::random(
                CRITIC_LAYOUT,
                &mut random::stream(seed, "attention critic weights", twin),
            )
        };
        let actor = Parameters::new(Maratd3::untrained_actor(seed).parameters());
        let critics = [0, 1].map(|twin| Parameters::new(critic(twin).parameters()));
        Self { config, learnt: Learnt { actor, critics, updates: 0, replay: VecDeque::new() } }
    }
}

impl Learner for Td3 {
    fn burst(&self) -> u64 {
        BURST
    }

    /// The critics need other agents to attend to, as far as the scenario has satellites for them.
    fn prepare(&self, scenario: &mut Scenario, _: u64) {
        let named =
            Some(scenario.sources.names.len()).filter(|&names| names > 0).unwrap_or(usize::MAX);
        scenario.workload.sources = scenario.workload.sources.max((OTHERS + 1).min(named) as u32);
    }

    fn collect(
        &mut self,
        arena: Arena,
        model: TrainedModel,
        rng: random::Stream,
    ) -> Result<usize, TrainingError> {
        let replay = &mut self.learnt.replay;
        replay.push_back(episodes::gather(arena, Maratd3::new(model)?, rng)?);
        replay.retain(|run| !run.is_empty());
        let held = |replay: &VecDeque<Vec<_>>| replay.iter().map(Vec::len).sum();
        while replay.len() > 1 && held(replay) > self.config.replay {
            replay.pop_front();
        }
        Ok(held(replay))
    }

    fn update(&mut self, rng: &mut random::Stream) -> f64 {
        let Learnt { actor, critics, updates, replay } = &mut self.learnt;
        let TrainingConfig { learning_rate, discount, target_update, batch, .. } = self.config;
        let mut draw = || {
            let run = &replay[rng.random_range(0..replay.len())];
            (&run[..], &run[rng.random_range(0..run.len())])
        };
        let drawn: Vec<_> = (0..batch).map(|_| draw()).collect();
        let following: Vec<_> = drawn
            .iter()
            .map(|&(run, own)| (run, own.next.map_or(own, |next| &run[next])))
            .collect();
        let (now, next) = (Scene::new(&drawn), Scene::new(&following));

        let mut smoothed = |agents: &Agents| {
            let scores = scores(actor.target(), &agents.steps);
            agents.action(
                &(&scores + (noise(&scores, rng) * SMOOTHING.0).clamp(-SMOOTHING.1, SMOOTHING.1)),
            )
        };
        let (own, others) = (smoothed(&next.own), smoothed(&next.others));
        let [first, second] =
            critics.each_ref().map(|critic| next.value(critic.target(), &own, &others));
        // An episode ends only because its burst does, so its last state is valued as if it went on.
        let target = rows(&drawn, |(_, own)| [own.reward]) * REWARD_SCALE
            + first.minimum(&second) * discount;
        let critic_loss = critics.each_mut().map(|critic| {
            critic.descend(learning_rate, |critic| {
                now.value(critic, &now.own.taken, &now.others.taken).smooth_l1_loss(
                    &target,
                    Reduction::Mean,
                    1.0,
                )
            })
        });

        *updates += 1;
        if updates.is_multiple_of(ACTOR_DELAY) {
            actor.descend(learning_rate, |actor| {
                let scores = scores(actor, &now.own.steps);
                let value =
                    now.value(critics[0].fixed(), &now.own.action(&scores), &now.others.taken);
                scores.square().mean(Kind::Float) * SCORE_DECAY - value.mean(Kind::Float)
            });
            critics
                .iter_mut()
                .chain([actor])
                .for_each(|network| network.follow(target_update * ACTOR_DELAY as f64));
        }
        (critic_loss[0] + critic_loss[1]) / 2.0
    }

    fn actor(&self) -> Result<Network, TrainingError> {
        self.learnt.actor.freeze(ACTOR_LAYOUT)
    }

    fn deploy(
        &self,
        model: TrainedModel,
    ) -> Result<Box<dyn Fn() -> Box<dyn Policy>>, TrainingError> {
        let agent = Maratd3::new(model)?;
        Ok(Box::new(move || Box::new(agent.clone())))
    }

    fn save(&self) -> Vec<u8> {
        rmp_serde::to_vec(&self.learnt).expect("plain data always encodes")
    }

    fn restore(&mut self, bytes: &[u8]) -> Result<(), rmp_serde::decode::Error> {
        rmp_serde::from_slice(bytes).map(|learnt| self.learnt = learnt)
    }
}

/// The actor's scores for rows of remembered steps.
fn scores(actor: &Tensor, steps: &Tensor) -> Tensor {
    let (layers, steps) = (Layers::new(actor, ACTOR_LAYOUT), steps.chunk(MEMORY as i64, 1));
    layers.perceptron(1, &Tensor::cat(&[&layers.lstm(&steps), &steps[MEMORY - 1]], 1))
}

/// Some agents' choices, as matrices.
struct Agents {
    steps: Tensor,
    mask: Tensor,
    taken: Tensor,
}

impl Agents {
    fn new<'a>(choices: impl Iterator<Item = &'a Choice> + Clone) -> Self {
        Self {
            steps: rows(choices.clone(), |choice| choice.steps.iter().copied()),
            mask: rows(choices.clone(), |choice| {
                choice.mask.into_iter().chain([choice.target.is_none()]).map(f32::from)
            }),
            taken: rows(choices, |choice| {
                (0..ACTIONS).map(|action| f32::from(action == choice.target.unwrap_or(TARGETS)))
            }),
        }
    }

    fn present(&self) -> Tensor {
        self.steps.narrow(1, ((MEMORY - 1) * STEP_LEN) as i64, STEP_LEN as i64)
    }

    /// The continuous action for `scores`: their softmax over the feasible targets.
    fn action(&self, scores: &Tensor) -> Tensor {
        masked_log_softmax(&scores.constant_pad_nd([0, 1]), &self.mask).exp()
    }
}

/// Some agents, each with the others that were active.
struct Scene {
    own: Agents,
    others: Agents,
    /// Which of the others are real, and not padding.
    active: Tensor,
}

impl Scene {
    fn new(drawn: &[(&[Transition], &Transition)]) -> Self {
        let others = drawn.iter().flat_map(|&(run, own)| {
            (0..OTHERS).map(move |other| {
                own.others.get(other).map_or(&own.choice, |&index| &run[index].choice)
            })
        });
        let active =
            rows(drawn, |(_, own)| (0..OTHERS).map(|other| f32::from(other < own.others.len())));
        Self {
            own: Agents::new(drawn.iter().map(|(_, own)| &own.choice)),
            others: Agents::new(others),
            active,
        }
    }

    fn value(&self, critic: &Tensor, own_action: &Tensor, other_actions: &Tensor) -> Tensor {
        let (layers, per_head) = (Layers::new(critic, CRITIC_LAYOUT), WIDTH as i64 / HEADS);
        let own = layers.linear(0, &self.own.present()).relu();
        let others =
            layers.linear(1, &Tensor::cat(&[&self.others.present(), other_actions], 1)).relu();
        // Each is (row, head, agent, feature).
        let query = layers.linear(2, &own).view([-1, HEADS, 1, per_head]);
        let pairs = layers
            .linear(3, &others)
            .view([-1, OTHERS as i64, HEADS, 2 * per_head])
            .transpose(1, 2)
            .chunk(2, 3);
        let active = self.active.view([-1, 1, 1, OTHERS as i64]);
        let affinity = query.matmul(&pairs[0].transpose(2, 3)) / (per_head as f64).sqrt();
        let attended =
            (masked_log_softmax(&affinity, &active).exp() * active).matmul(&pairs[1]).flatten(1, 3);
        row_sums(&(layers.perceptron(4, &Tensor::cat(&[own, attended], 1)) * own_action))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_frozen_recurrent_actor_equals_libtorchs_and_uses_its_memory() {
        let model = TrainedModel::from_bytes(Maratd3::SHIPPED[0]).unwrap();
        let (weights, rng) =
            (Tensor::from_slice(model.network.parameters()), &mut random::stream(1, "steps", 0));
        let frozen = Maratd3::new(model).unwrap();
        let histories: Vec<Vec<f32>> =
            (0..200).map(|_| (0..MEMORY * STEP_LEN).map(|_| rng.random()).collect()).collect();
        let difference = scores(&weights, &rows(&histories, Vec::clone))
            - rows(&histories, |steps| frozen.scores(steps));
        let worst = difference.abs().max().double_value(&[]);
        println!("the largest difference is {worst:e}");
        assert!(worst < 1e-5);

        let other_past =
            [&histories[1][..(MEMORY - 1) * STEP_LEN], &histories[0][(MEMORY - 1) * STEP_LEN..]]
                .concat();
        assert_ne!(frozen.scores(&other_past), frozen.scores(&histories[0]));
    }
}
