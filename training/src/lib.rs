//! Fitting the models that Iapetus schedules with.

mod boosting;
mod error;
#[cfg(feature = "torch")]
mod learning;
mod measured;
mod predictor;
mod records;
mod regimen;

pub use error::TrainingError;
#[cfg(feature = "torch")]
pub use learning::{CurvePoint, Training, Venue, VenueBuilder};
pub use measured::{Ablation, MeasuredAssessment, MeasuredRecords};
pub use predictor::{Assessment, assess, fit_predictor};
pub use records::{ModelledRecords, Record};
pub use regimen::Regimen;
