//! `iapetus train actor` and `iapetus train maratd3`.

use std::path::PathBuf;

use clap::{Args, value_parser};

use crate::Error;
use crate::cli::args::ScenarioArgs;
use crate::cli::output::print;
use crate::cli::progress::TrainingBar;
use crate::models::{Learner, Request, train};
use crate::results::Inputs;

#[derive(Args)]
pub(crate) struct TrainPolicy {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// The file to write [default: the cache, where runs that need it will find it]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Replace the file, and start again even if there is a checkpoint
    #[arg(long)]
    force: bool,
    /// Episodes in all [default: 720 for the actor, 360 for maratd3]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=300_000))]
    episodes: Option<u64>,
    /// Gradient updates in all; 0 gives the untrained network [default: 3000 for the actor, 6000 for maratd3]
    #[arg(long, value_name = "N")]
    updates: Option<u64>,
    /// Transitions in each update [default: 256; 128]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..))]
    batch: Option<u16>,
    /// Adam's step size [default: 0.0003; 0.001]
    #[arg(long, value_name = "X", value_parser = share)]
    learning_rate: Option<f64>,
    /// Transitions kept [default: 200000]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=10_000_000))]
    replay: Option<u32>,
    /// Transitions gathered before the first update [default: 20000; 10000]
    #[arg(long, value_name = "N")]
    warmup: Option<usize>,
    /// The discount γ [default: 1; 0.9]
    #[arg(long, value_name = "X", value_parser = share)]
    discount: Option<f64>,
    /// How far the target networks move in each update, τ [default: 0.005]
    #[arg(long, value_name = "X", value_parser = share)]
    target_update: Option<f64>,
}

fn share(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|&share| share > 0.0 && share <= 1.0)
        .ok_or("must be a number above 0 and up to 1")
}

impl TrainPolicy {
    pub(crate) fn execute(self, learner: Learner) -> Result<(), Error> {
        let mut config = learner.default_config();
        config.episodes = self.episodes.unwrap_or(config.episodes);
        config.updates = self.updates.unwrap_or(config.updates);
        config.batch = self.batch.map_or(config.batch, usize::from);
        config.learning_rate = self.learning_rate.unwrap_or(config.learning_rate);
        config.replay = self.replay.map_or(config.replay, |replay| replay as usize);
        config.warmup = self.warmup.unwrap_or(config.warmup);
        config.discount = self.discount.unwrap_or(config.discount);
        config.target_update = self.target_update.unwrap_or(config.target_update);
        let scenario = self.scenario.load()?;
        // A policy's own model is not read, and may well be the one that is made again.
        let mut read = scenario.clone();
        read.policies.values_mut().for_each(|table| drop(table.remove("model_file")));
        Inputs::of(&read).protect(self.out.clone())?;
        let request = if self.force { Request::Retrain } else { Request::Train };
        print(&train(learner, &scenario, config, self.out, request, &TrainingBar::default())?)
    }
}
