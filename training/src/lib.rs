//! Fitting the models that Iapetus schedules with.

mod boosting;
mod measured;
mod predictor;
mod records;

pub use measured::{Ablation, MeasuredAssessment, MeasuredRecords};
pub use predictor::{Assessment, TrainingError, assess, fit_predictor};
pub use records::{ModelledRecords, Record};
