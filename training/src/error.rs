//! What can go wrong in training.

use iapetus_nn::FileError;
use thiserror::Error;

/// Why a model could not be fitted.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum TrainingError {
    /// One of the sets of records is empty.
    #[error("there are no {0} records")]
    NoRecords(&'static str),
    /// Sets of measured records do not belong together, or overlap.
    #[error("{0}")]
    Mixed(String),
    /// The boosting library refused.
    #[error("boosting failed: {0}")]
    Boosting(String),
    /// The world of an episode could not be built.
    #[error("{0}")]
    Scenario(String),
    /// The runtime stopped during an episode.
    #[error("an episode failed: {0}")]
    Episode(String),
    /// A weight is no longer a number.
    #[error("the training diverged; try a lower learning rate")]
    Diverged,
    /// A checkpoint or a model cannot be read.
    #[error(transparent)]
    File(#[from] FileError),
    /// The checkpoint is not this training's.
    #[error("this checkpoint is of a training with another scenario, seed or settings")]
    OtherTraining,
}
