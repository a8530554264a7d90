//! From a checkpoint and a folder of images to a head, records, a predictor and a scenario.

mod features;
mod head;
mod pipeline;
mod split;
mod steps;

pub(crate) use self::head::train_head;
pub(crate) use self::pipeline::MeasuredPath;
pub(crate) use self::steps::{ImageOptions, MeasuringProgress, record_costs, record_quality};
