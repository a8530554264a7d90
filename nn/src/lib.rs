//! Frozen neural networks that run without libtorch, and the files that hold trained models.

mod envelope;
mod layer;
mod model;
mod network;
mod packing;

pub use envelope::{Envelope, FileError};
pub use model::{BuiltInModels, Fit, TrainedModel, TrainedOn};
pub use network::{Layout, Network};
