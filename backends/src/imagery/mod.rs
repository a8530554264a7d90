//! From image files to what a model and the predictor read.

mod band_tags;
mod dataset;
mod decode;
mod descriptor;
mod extent;
mod jpeg;
mod picture;
mod preprocessing;
mod rendering;
mod resample;
mod tiff_bands;
mod tiff_directories;
mod tiff_samples;

pub use self::dataset::Dataset;
pub(crate) use self::dataset::draw_task;
pub use self::descriptor::task_descriptor;
pub(crate) use self::extent::Extent;
pub use self::picture::{FirstNotice, Picture};
pub use self::preprocessing::Preprocessing;
pub(crate) use self::preprocessing::{IMAGENET_MEAN, IMAGENET_STD, Resize};
pub use self::rendering::Rendering;
pub(crate) use self::resample::{Filter, resample_positions};
