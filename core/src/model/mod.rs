//! What a task computes: a pipeline of stages, the Vision Transformer as one, and the codec between them.

mod answer;
mod codec;
mod coding_table;
mod compression;
mod pipeline;
mod stage;
mod vit;

pub use self::answer::{Answer, Odds, Truth};
pub use self::codec::{Codec, Coding};
pub use self::coding_table::{CodingTable, JpegCosts, Strength};
pub use self::compression::CompressionMethod;
pub use self::pipeline::{CostModel, Ingress};
pub use self::stage::{Filter, ListedStage, Next, Stage, Variant};
pub use self::vit::{Compression, LayerTimes, ModelShape, Profile};
