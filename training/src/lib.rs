//! Fitting the models that Iapetus schedules with.

mod boosting;
mod predictor;
mod records;

pub use predictor::{Assessment, TrainingError, assess, fit_predictor};
pub use records::{ModelledRecords, Record};
