//! Multi-agent recurrent attentional TD3 (Xiu et al., 2025; TD3 is Fujimoto et al., 2018).

mod episodes;
mod networks;

use std::collections::VecDeque;

use iapetus_baselines::maratd3::{ACTOR_LAYOUT, Maratd3};
use iapetus_core::{Policy, random};
use iapetus_nn::{Network, TrainedModel};
use iapetus_scenarios::Scenario;
use rand::Rng;
use serde::{Deserialize, Serialize};
use tch::{Kind, Reduction};

use self::episodes::{OTHERS, Transition};
use self::networks::{Agents, CRITIC_LAYOUT, JointState, scores};
use super::learner::Learner;
use super::parameters::{Parameters, noise, rows};
use super::runner::EpisodeRunner;
use crate::config::TrainingConfig;
use crate::error::TrainingError;

/// The critics are updated this many times for each update of the actor and the targets.
const ACTOR_DELAY: u64 = 2;
/// The deviation of the noise on the target actor's scores, and its bound.
const SMOOTHING_DEVIATION: f64 = 0.2;
const SMOOTHING_BOUND: f64 = 0.5;
/// Keeps the scores from growing until their softmax has no gradient.
const SCORE_DECAY: f64 = 1e-3;
/// Costs are hundredths, and a network learns best on values near 1.
const REWARD_SCALE: f64 = 5.0;
/// The tasks from each source in an episode: enough for a queue to reach the deadline.
const BURST: u64 = 150;

#[derive(Serialize, Deserialize)]
pub(super) struct Td3 {
    actor: Parameters,
    critics: [Parameters; 2],
    updates: u64,
    /// One list for each run.
    replay: VecDeque<Vec<Transition>>,
}

impl Td3 {
    pub(super) fn new(seed: u64) -> Self {
        let critic = |twin| {
            let rng = &mut random::stream(seed, "attention critic weights", twin);
            Parameters::new(Network::random(CRITIC_LAYOUT, rng).parameters())
        };
        let actor = Parameters::new(Maratd3::untrained_actor(seed).parameters());
        Self { actor, critics: [0, 1].map(critic), updates: 0, replay: VecDeque::new() }
    }
}

impl Learner for Td3 {
    fn burst(&self) -> u64 {
        BURST
    }

    /// The critics need other agents to attend to, as far as the scenario has satellites for them.
    fn prepare(&self, scenario: &mut Scenario, _: u64) {
        let wanted = match scenario.sources.names.len() {
            0 => OTHERS + 1,
            named => named.min(OTHERS + 1),
        };
        scenario.workload.sources = scenario.workload.sources.max(wanted as u32);
    }

    fn collect(
        &mut self,
        runner: EpisodeRunner,
        model: TrainedModel,
        capacity: usize,
        rng: random::Stream,
    ) -> Result<usize, TrainingError> {
        let replay = &mut self.replay;
        replay.push_back(episodes::collect_transitions(runner, Maratd3::new(model)?, rng)?);
        replay.retain(|run| !run.is_empty());
        let held = |replay: &VecDeque<Vec<_>>| replay.iter().map(Vec::len).sum();
        while replay.len() > 1 && held(replay) > capacity {
            replay.pop_front();
        }
        Ok(held(replay))
    }

    fn update(&mut self, config: &TrainingConfig, rng: &mut random::Stream) -> f64 {
        let Self { actor, critics, updates, replay } = self;
        let TrainingConfig { learning_rate, discount, target_update, batch, .. } = *config;
        let mut draw = || {
            let run = &replay[rng.random_range(0..replay.len())];
            (&run[..], &run[rng.random_range(0..run.len())])
        };
        let drawn: Vec<_> = (0..batch).map(|_| draw()).collect();
        let following: Vec<_> = drawn
            .iter()
            .map(|&(run, own)| (run, own.next.map_or(own, |next| &run[next])))
            .collect();
        let now = JointState::new(&drawn);
        let next = JointState::new(&following);

        let mut smoothed = |agents: &Agents| {
            let scores = scores(actor.target(), &agents.steps);
            let noise = noise(&scores, rng) * SMOOTHING_DEVIATION;
            agents.action(&(&scores + noise.clamp(-SMOOTHING_BOUND, SMOOTHING_BOUND)))
        };
        let own = smoothed(&next.own);
        let others = smoothed(&next.others);
        let [first, second] =
            critics.each_ref().map(|critic| next.value(critic.target(), &own, &others));
        // An episode ends only because its burst does, so its last state is valued as if it went on.
        let target = rows(&drawn, |(_, own)| [own.reward]) * REWARD_SCALE
            + first.minimum(&second) * discount;
        let critic_loss = critics.each_mut().map(|critic| {
            critic.adam_step(learning_rate, |critic| {
                let value = now.value(critic, &now.own.taken, &now.others.taken);
                value.smooth_l1_loss(&target, Reduction::Mean, 1.0)
            })
        });

        *updates += 1;
        if updates.is_multiple_of(ACTOR_DELAY) {
            actor.adam_step(learning_rate, |actor| {
                let scores = scores(actor, &now.own.steps);
                let value =
                    now.value(critics[0].values(), &now.own.action(&scores), &now.others.taken);
                scores.square().mean(Kind::Float) * SCORE_DECAY - value.mean(Kind::Float)
            });
            critics
                .iter_mut()
                .chain([actor])
                .for_each(|network| network.update_target(target_update * ACTOR_DELAY as f64));
        }
        (critic_loss[0] + critic_loss[1]) / 2.0
    }

    fn actor(&self) -> Result<Network, TrainingError> {
        self.actor.freeze(ACTOR_LAYOUT)
    }

    fn deploy(
        &self,
        model: TrainedModel,
    ) -> Result<Box<dyn Fn() -> Box<dyn Policy>>, TrainingError> {
        let agent = Maratd3::new(model)?;
        Ok(Box::new(move || Box::new(agent.clone())))
    }

    fn save(&self) -> Vec<u8> {
        rmp_serde::to_vec(self).expect("plain data always encodes")
    }

    fn restore(&mut self, bytes: &[u8]) -> Result<(), rmp_serde::decode::Error> {
        rmp_serde::from_slice(bytes).map(|state| *self = state)
    }
}
