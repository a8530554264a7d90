//! Reinforcement learning on episodes from the real runtime, with libtorch.
//!
//! Training goes in rounds. Each runs some episodes in a world of its own seed, makes some gradient
//! updates, and tries the actor on the validation seeds. Everything random comes from a stream
//! named by the seed and the round, so a resumed training ends with the same weights as an unbroken one.

mod learner;
mod maratd3;
mod parameters;
mod runner;
mod sac;

use iapetus_baselines::Maratd3;
use iapetus_core::{CostModel, random};
use iapetus_nn::{Envelope, Fit, TrainedModel};
use iapetus_policies::{IapetusSettings, QualityModel};
use iapetus_runtime::Statistics;
use iapetus_scenarios::Scenario;
use serde::{Deserialize, Serialize};

use self::learner::Learner;
use self::runner::EpisodeRunner;
pub use self::runner::{TrainingWorld, TrainingWorldBuilder};
use crate::config::TrainingConfig;
use crate::error::TrainingError;

/// Format 1 differs only as that of the models in it does, and is still read.
const CHECKPOINT: Envelope = Envelope { kind: "checkpoint", format: 2 };
const EPISODES_PER_ROUND: u64 = 30;
/// Worlds for training and validation have seeds from here up, far from those that people evaluate with.
const VALIDATION_SEEDS: [u64; 2] = [1_000_001, 1_000_002];
const FIRST_TRAINING_SEED: u64 = 2_000_000;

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
    /// The mean over all tasks of what an accomplished one has cost beyond a miss.
    #[serde(default)]
    excess_cost: f64,
}

impl CurvePoint {
    /// The mean cost with every unaccomplished task counted as 1, and no other as more. The actor with
    /// the lowest is kept.
    pub fn penalised_cost(&self) -> f64 {
        self.tar * self.cost + (1.0 - self.tar) - self.excess_cost
    }
}

/// What a checkpoint holds besides the learner.
#[derive(Serialize, Deserialize)]
struct TrainingProgress {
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
    progress: TrainingProgress,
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
        let learner = sac::Sac::new(scenario.seed, settings.clone(), quality, costs.clone());
        Self::new(scenario, config, settings.fit(costs), Box::new(learner))
    }

    /// Multi-agent recurrent attentional TD3, for the `maratd3` policy.
    pub fn maratd3(
        scenario: &Scenario,
        config: TrainingConfig,
        costs: &CostModel,
    ) -> Result<Self, TrainingError> {
        let learner = maratd3::Td3::new(scenario.seed);
        Self::new(scenario, config, Maratd3::fit(costs), Box::new(learner))
    }

    fn new(
        scenario: &Scenario,
        config: TrainingConfig,
        fit: Fit,
        learner: Box<dyn Learner>,
    ) -> Result<Self, TrainingError> {
        let current = TrainedModel::new(fit, scenario.to_toml(), scenario.seed, learner.actor()?);
        let progress = TrainingProgress {
            config,
            rounds_done: 0,
            curve: Vec::new(),
            best: current.clone(),
            current,
        };
        Ok(Self { scenario: scenario.clone(), learner, progress })
    }

    /// The rounds that are done, and the number in all.
    pub fn rounds(&self) -> (u64, u64) {
        (self.progress.rounds_done, self.progress.config.episodes.div_ceil(EPISODES_PER_ROUND))
    }

    /// The learning curve so far. Its first point is the untrained network.
    pub fn curve(&self) -> &[CurvePoint] {
        &self.progress.curve
    }

    /// The trained actor that has done best on the validation seeds, or the untrained one until there is any.
    pub fn best(&self) -> &TrainedModel {
        &self.progress.best
    }

    /// Does the next round, and says whether there was one.
    pub fn advance(&mut self, build: TrainingWorldBuilder<'_>) -> Result<bool, TrainingError> {
        // The networks are too small to gain from threads, and the sums would depend on their number.
        tch::set_num_threads(1);
        if self.progress.curve.is_empty() {
            self.validate(build, 0, None)?;
        }
        let (round, rounds) = self.rounds();
        let config = self.progress.config.clone();
        let seed = self.scenario.seed;
        if round == rounds {
            return Ok(false);
        }
        let mut scenario = self.scenario.clone();
        // Each training seed has a range of 10,000 world seeds, one for each round.
        scenario.seed = FIRST_TRAINING_SEED + seed % 1_000_000 * 10_000 + round;
        self.learner.prepare(&mut scenario, round);
        let episodes = EPISODES_PER_ROUND.min(config.episodes - round * EPISODES_PER_ROUND);
        let runner =
            EpisodeRunner::new(scenario, build, episodes, self.learner.burst())?.with_speedups();
        let rng = random::stream(seed, "exploration", round);
        let held =
            self.learner.collect(runner, self.progress.current.clone(), config.replay, rng)?;

        // The remaining updates are shared among the remaining rounds, so those that the warm-up
        // holds back are made later.
        let updates = (config.updates - self.progress.current.updates) / (rounds - round);
        let is_warm = held >= config.warmup.min(config.replay);
        let is_last_round = round + 1 == rounds;
        if updates > 0 && held > 0 && (is_warm || is_last_round) {
            let rng = &mut random::stream(seed, "updates", round);
            let loss = (0..updates).map(|_| self.learner.update(&config, rng)).sum::<f64>()
                / updates as f64;
            self.progress.current.network = self.learner.actor()?.rounded();
            self.progress.current.updates += updates;
            self.validate(build, round * EPISODES_PER_ROUND + episodes, Some(loss))?;
        }
        self.progress.rounds_done += 1;
        Ok(true)
    }

    /// Tries the current actor on the validation seeds, adds a point to the curve, and keeps the actor
    /// if it is the best so far.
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
            let runner =
                EpisodeRunner::new(scenario, build, EPISODES_PER_ROUND / 2, self.learner.burst())?;
            statistics =
                runner.run(self.learner.deploy(self.progress.current.clone())?, statistics)?;
        }
        let TrainingProgress { curve, current, best, .. } = &mut self.progress;
        let tar = statistics.tar();
        let cost = statistics.cost().unwrap_or(0.0);
        let unlimited = tar * cost + (1.0 - tar);
        let excess_cost = unlimited - statistics.penalised_cost().unwrap_or(unlimited);
        let updates = current.updates;
        let point = CurvePoint { episodes, updates, critic_loss, tar, cost, excess_cost };
        // The untrained network is no candidate: an ablation that learns to do worse must show it.
        let mut trained = curve.iter().filter(|earlier| earlier.updates > 0);
        if trained.all(|earlier| point.penalised_cost() < earlier.penalised_cost()) {
            *best = current.clone();
        }
        curve.push(point);
        Ok(())
    }

    /// Everything that [`Self::resume`] needs: the networks, the optimisers and the replay.
    pub fn checkpoint(&self) -> Vec<u8> {
        CHECKPOINT.seal(&(&self.progress, serde_bytes::ByteBuf::from(self.learner.save())))
    }

    /// Goes on from a checkpoint of this same training.
    pub fn resume(&mut self, checkpoint: &[u8]) -> Result<(), TrainingError> {
        let (progress, learner): (TrainingProgress, serde_bytes::ByteBuf) =
            CHECKPOINT.open(checkpoint)?;
        let ours = &self.progress.current;
        let theirs = &progress.current;
        if ours.fit != theirs.fit
            || !is_same_scenario(&ours.scenario, &theirs.scenario)
            || self.progress.config != progress.config
        {
            return Err(TrainingError::OtherTraining);
        }
        self.learner.restore(&learner).map_err(|error| CHECKPOINT.damaged(error))?;
        self.progress = progress;
        Ok(())
    }
}

/// Compares two scenarios in TOML. An earlier release wrote fewer settings, which had their defaults.
fn is_same_scenario(ours: &str, theirs: &str) -> bool {
    let parsed = |text| toml::from_str::<Scenario>(text).ok();
    ours == theirs || parsed(ours).is_some_and(|ours| Some(ours) == parsed(theirs))
}
