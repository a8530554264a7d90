//! Fitting the models that Iapetus schedules with.

mod ablation;
mod boosting;
mod config;
mod error;
mod head;
#[cfg(feature = "torch")]
mod learning;
mod measured;
mod predictor;
mod records;

pub use ablation::Ablation;
pub use config::TrainingConfig;
pub use error::TrainingError;
pub use head::{Example, FittedHead};
#[cfg(feature = "torch")]
pub use learning::{CurvePoint, Training, TrainingWorld, TrainingWorldBuilder};
pub use measured::{MeasuredAssessment, MeasuredRecords};
pub use predictor::{Assessment, assess, calibrate_relative, fit_predictor};
pub use records::{ModelledRecords, Record};
