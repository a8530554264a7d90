//! From a checkpoint and a folder of images to a head, a codec, records, a predictor and a scenario.

mod codec;
mod features;
mod head;
mod pipeline;
mod split;
mod steps;

pub(crate) use self::codec::{describe_coding, fit_codec, link_model, measure_codec};
pub(crate) use self::head::train_head;
pub(crate) use self::pipeline::MeasuredPath;
pub(crate) use self::steps::{ImageOptions, MeasuringProgress, record_costs, record_quality};
