//! What stands for `trainer.rs` in a build without libtorch.

use std::path::PathBuf;

use iapetus_training::TrainingConfig;

use super::learner::{Learner, NO_TORCH, Request, TrainingProgress};
use crate::{Error, Scenario};

pub(crate) fn train(
    _: Learner,
    _: &Scenario,
    _: TrainingConfig,
    _out: Option<PathBuf>,
    _: Request,
    _: &dyn TrainingProgress,
) -> Result<String, Error> {
    Err(Error::Input(NO_TORCH.into()))
}
