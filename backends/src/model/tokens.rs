//! A batch between two layers.

use crate::engine::Chunk;

/// A batch of images part of the way through a [`Model`](crate::Model), held on its device.
pub struct Tokens {
    pub(super) owner: u64,
    pub(super) layers_done: usize,
    pub(super) count: u16,
    /// The batch in parts, each small enough for the engine.
    pub(crate) chunks: Vec<Chunk>,
}

impl Tokens {
    /// How many layers have run.
    pub fn layers_done(&self) -> usize {
        self.layers_done
    }

    /// The tokens that each image has left.
    pub fn count(&self) -> u16 {
        self.count
    }

    /// The images in the batch.
    pub fn images(&self) -> usize {
        self.chunks.iter().map(|chunk| chunk.shape.images).sum()
    }
}
