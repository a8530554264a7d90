//! Frozen neural networks that run without libtorch, and the files that hold trained models.

mod envelope;
mod model;
mod network;

pub use envelope::{Envelope, FileError};
pub use model::{Fit, TrainedModel};
pub use network::{Layout, Network};
