//! Fitting the models that Iapetus schedules with.

mod boosting;
mod config;
mod error;
#[cfg(feature = "torch")]
mod learning;
mod measured;
mod predictor;
mod records;

pub use config::TrainingConfig;
pub use error::TrainingError;
#[cfg(feature = "torch")]
pub use learning::{CurvePoint, Training, TrainingWorld, TrainingWorldBuilder};
pub use measured::{Ablation, MeasuredAssessment, MeasuredRecords};
pub use predictor::{Assessment, assess, fit_predictor};
pub use records::{ModelledRecords, Record};
