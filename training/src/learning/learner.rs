//! What the training loop needs of a learning algorithm.

use iapetus_core::{Policy, random};
use iapetus_nn::{Network, TrainedModel};
use iapetus_scenarios::Scenario;

use super::runner::EpisodeRunner;
use crate::config::TrainingConfig;
use crate::error::TrainingError;

/// One learning algorithm.
pub(super) trait Learner {
    /// Tasks from each source in an episode.
    fn burst(&self) -> u64;
    /// Changes the scenario of training round `round`.
    fn prepare(&self, scenario: &mut Scenario, round: u64);
    /// Runs episodes with exploration, and returns how many transitions the replay of `capacity` now holds.
    fn collect(
        &mut self,
        runner: EpisodeRunner,
        model: TrainedModel,
        capacity: usize,
        rng: random::Stream,
    ) -> Result<usize, TrainingError>;
    /// Makes one gradient update, and returns the critics' loss.
    fn update(&mut self, config: &TrainingConfig, rng: &mut random::Stream) -> f64;
    /// A frozen copy of the actor as it now is.
    fn actor(&self) -> Result<Network, TrainingError>;
    /// The policy that runs `model` as it is deployed.
    fn deploy(
        &self,
        model: TrainedModel,
    ) -> Result<Box<dyn Fn() -> Box<dyn Policy>>, TrainingError>;
    /// The networks, the optimisers and the replay, for a checkpoint.
    fn save(&self) -> Vec<u8>;
    fn restore(&mut self, bytes: &[u8]) -> Result<(), rmp_serde::decode::Error>;
}
