//! Reinforcement learning on episodes from the real runtime, with libtorch.
//!
//! Training goes in rounds. Each runs some episodes in a world of its own seed, makes some gradient
//! updates, and tries the actor on the validation seeds. Everything random comes from a stream
//! named by the seed and the round, so a resumed training ends with the same weights as an unbroken one.

mod arena;
mod maratd3;
mod parameters;
mod sac;

use iapetus_baselines::Maratd3;
use iapetus_core::{CostModel, Policy, random};
use iapetus_nn::{Envelope, Fit, Network, TrainedModel};
use iapetus_policies::{IapetusSettings, QualityModel};
use iapetus_runtime::Statistics;
use iapetus_scenarios::Scenario;
use serde::{Deserialize, Serialize};

use self::arena::Arena;
pub use self::arena::TrainingWorld;
use crate::{TrainingConfig, TrainingError};

const CHECKPOINT: Envelope = Envelope { kind: "checkpoint", format: 1 };
const EPISODES_PER_ROUND: u64 = 30;
/// Worlds for training and validation have seeds from here up, far from those that people evaluate with.
const VALIDATION_SEEDS: [u64; 2] = [1_000_001, 1_000_002];
const FIRST_TRAINING_SEED: u64 = 2_000_000;

/// Builds the world, workload and backend of a scenario.
pub type TrainingWorldBuilder<'a> = &'a dyn Fn(&Scenario) -> Result<TrainingWorld, String>;

/// One learning algorithm.
trait Learner {
    /// Tasks from each source in an episode.
    fn burst(&self) -> u64;
    /// Changes the scenario of training round `round`.
    fn prepare(&self, scenario: &mut Scenario, round: u64);
    /// Runs episodes with exploration, and returns how many transitions the replay now holds.
    fn collect(
        &mut self,
        arena: Arena,
        model: TrainedModel,
        rng: random::Stream,
    ) -> Result<usize, TrainingError>;
    /// Makes one gradient update, and returns the critics' loss.
    fn update(&mut self, rng: &mut random::Stream) -> f64;
    fn actor(&self) -> Result<Network, TrainingError>;
    /// The policy that runs `model` as it is deployed.
    fn deploy(
        &self,
        model: TrainedModel,
    ) -> Result<Box<dyn Fn() -> Box<dyn Policy>>, TrainingError>;
    fn save(&self) -> Vec<u8>;
    fn restore(&mut self, bytes: &[u8]) -> Result<(), rmp_serde::decode::Error>;
}

/// One row of the learning curve. The figures are modelled, on the validation seeds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CurvePoint {
    /// Episodes so far.
    pub episodes: u64,
    /// Gradient updates so far.
    pub updates: u64,
    /// The mean loss of the critics in the last round.
    pub critic_loss: Option<f64>,
    /// The task accomplishment ratio.
    pub tar: f64,
    /// The mean cost of the accomplished tasks.
    pub cost: f64,
}

impl CurvePoint {
    /// The mean cost with every unaccomplished task counted as 1. The actor with the lowest is kept.
    pub fn penalised_cost(&self) -> f64 {
        self.tar * self.cost + (1.0 - self.tar)
    }
}

/// What a checkpoint holds besides the learner.
#[derive(Serialize, Deserialize)]
struct Standing {
    config: TrainingConfig,
    rounds_done: u64,
    curve: Vec<CurvePoint>,
    current: TrainedModel,
    best: TrainedModel,
}

/// A training in progress.
pub struct Training {
    scenario: Scenario,
    learner: Box<dyn Learner>,
    standing: Standing,
}

impl Training {
    /// The paper's soft actor-critic, for the `iapetus` policy with `settings`.
    pub fn actor(
        scenario: &Scenario,
        config: TrainingConfig,
        settings: &IapetusSettings,
        quality: QualityModel,
        costs: &CostModel,
    ) -> Result<Self, TrainingError> {
        let learner =
            sac::Sac::new(scenario.seed, config.clone(), settings.clone(), quality, costs.clone());
        Self::new(scenario, config, settings.fit(costs), Box::new(learner))
    }

    /// Multi-agent recurrent attentional TD3, for the `maratd3` policy.
    pub fn maratd3(
        scenario: &Scenario,
        config: TrainingConfig,
        costs: &CostModel,
    ) -> Result<Self, TrainingError> {
        let learner = maratd3::Td3::new(scenario.seed, config.clone());
        Self::new(scenario, config, Maratd3::fit(costs), Box::new(learner))
    }

    fn new(
        scenario: &Scenario,
        config: TrainingConfig,
        fit: Fit,
        learner: Box<dyn Learner>,
    ) -> Result<Self, TrainingError> {
        let current = TrainedModel::new(fit, scenario.to_toml(), scenario.seed, learner.actor()?);
        let standing =
            Standing { config, rounds_done: 0, curve: Vec::new(), best: current.clone(), current };
        Ok(Self { scenario: scenario.clone(), learner, standing })
    }

    /// The rounds that are done, and the number in all.
    pub fn rounds(&self) -> (u64, u64) {
        (self.standing.rounds_done, self.standing.config.episodes.div_ceil(EPISODES_PER_ROUND))
    }

    /// The learning curve so far. Its first point is the untrained network.
    pub fn curve(&self) -> &[CurvePoint] {
        &self.standing.curve
    }

    /// The actor that has done best on the validation seeds.
    pub fn best(&self) -> &TrainedModel {
        &self.standing.best
    }

    /// Does the next round, and says whether there was one.
    pub fn advance(&mut self, build: TrainingWorldBuilder<'_>) -> Result<bool, TrainingError> {
        // The networks are too small to gain from threads, and the sums would depend on their number.
        tch::set_num_threads(1);
        if self.standing.curve.is_empty() {
            self.validate(build, 0, None)?;
        }
        let ((round, rounds), config, seed) =
            (self.rounds(), self.standing.config.clone(), self.scenario.seed);
        if round == rounds {
            return Ok(false);
        }
        let mut scenario = self.scenario.clone();
        scenario.seed = FIRST_TRAINING_SEED + seed % 1_000_000 * 10_000 + round;
        self.learner.prepare(&mut scenario, round);
        let episodes = EPISODES_PER_ROUND.min(config.episodes - round * EPISODES_PER_ROUND);
        let arena = Arena::new(scenario, build, episodes, self.learner.burst())?.crowded();
        let held = self.learner.collect(
            arena,
            self.standing.current.clone(),
            random::stream(seed, "exploration", round),
        )?;

        let updates = (config.updates - self.standing.current.updates) / (rounds - round);
        if updates > 0
            && held > 0
            && (held >= config.warmup.min(config.replay) || round + 1 == rounds)
        {
            let rng = &mut random::stream(seed, "updates", round);
            let loss = (0..updates).map(|_| self.learner.update(rng)).sum::<f64>() / updates as f64;
            self.standing.current.network = self.learner.actor()?;
            self.standing.current.updates += updates;
            self.validate(build, round * EPISODES_PER_ROUND + episodes, Some(loss))?;
        }
        self.standing.rounds_done += 1;
        Ok(true)
    }

    fn validate(
        &mut self,
        build: TrainingWorldBuilder<'_>,
        episodes: u64,
        critic_loss: Option<f64>,
    ) -> Result<(), TrainingError> {
        let mut statistics = Statistics::default();
        for seed in VALIDATION_SEEDS {
            let mut scenario = self.scenario.clone();
            scenario.seed = seed;
            let arena = Arena::new(scenario, build, EPISODES_PER_ROUND / 2, self.learner.burst())?;
            statistics =
                arena.run(self.learner.deploy(self.standing.current.clone())?, statistics)?;
        }
        let Standing { curve, current, best, .. } = &mut self.standing;
        let (tar, cost) = (statistics.tar(), statistics.cost().unwrap_or(0.0));
        let point = CurvePoint { episodes, updates: current.updates, critic_loss, tar, cost };
        if curve.iter().all(|earlier| point.penalised_cost() < earlier.penalised_cost()) {
            *best = current.clone();
        }
        curve.push(point);
        Ok(())
    }

    /// Everything that [`Self::resume`] needs: the networks, the optimisers and the replay.
    pub fn checkpoint(&self) -> Vec<u8> {
        CHECKPOINT.seal(&(&self.standing, serde_bytes::ByteBuf::from(self.learner.save())))
    }

    /// Goes on from a checkpoint of this same training.
    pub fn resume(&mut self, checkpoint: &[u8]) -> Result<(), TrainingError> {
        let (standing, learner): (Standing, serde_bytes::ByteBuf) = CHECKPOINT.open(checkpoint)?;
        let (ours, theirs) = (&self.standing.current, &standing.current);
        if (&ours.fit, &ours.scenario, &self.standing.config)
            != (&theirs.fit, &theirs.scenario, &standing.config)
        {
            return Err(TrainingError::OtherTraining);
        }
        self.learner.restore(&learner).map_err(|error| CHECKPOINT.damaged(error))?;
        self.standing = standing;
        Ok(())
    }
}
