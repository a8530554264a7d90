//! What a task computes: a pipeline of stages, the Vision Transformer as one, and the codec between them.

mod codec;
mod compression;
mod pipeline;
mod vit;

pub use self::codec::{Codec, Coding};
pub use self::compression::CompressionMethod;
pub use self::pipeline::{CostModel, Ingress, Stage, Variant};
pub use self::vit::{Compression, LayerTimes, ModelShape, Profile};
