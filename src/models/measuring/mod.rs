//! From a checkpoint and a folder of images to a head, records, a predictor and a scenario.

mod features;
mod head;
mod pipeline;
mod split;

pub(crate) use self::head::train_head;
pub(crate) use self::pipeline::{MeasuredPath, MeasuringProgress, record_quality};
