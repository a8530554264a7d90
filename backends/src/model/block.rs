//! One pre-norm transformer block, in the three parts that a cost table times.

use iapetus_core::Compression;

use crate::checkpoint::{AffineNames, BlockNames, Checkpoint};
use crate::engine::{Affine, Chunk, Engine, Epilogue, Matrix};
use crate::error::{Result, refuse};

/// Copies a checkpoint's weights to an engine.
pub(super) struct Loader<'a> {
    pub(super) checkpoint: &'a Checkpoint,
    pub(super) engine: &'a dyn Engine,
}

impl Loader<'_> {
    pub(super) fn norm(&self, names: &AffineNames) -> Result<Affine> {
        let (scale, shift) = self.checkpoint.read(names)?;
        let row = |values: &[f32]| self.engine.upload(values, values.len());
        Ok(Affine { weight: row(&scale)?, bias: row(&shift)? })
    }

    pub(super) fn linear(&self, names: &AffineNames) -> Result<Affine> {
        let (weight, bias) = self.checkpoint.read(names)?;
        Affine::linear(self.engine, &weight, &bias)
    }
}

pub(crate) struct Block {
    first_norm: Affine,
    qkv: Affine,
    projection: Affine,
    second_norm: Affine,
    expand: Affine,
    contract: Affine,
    epsilon: f64,
    gated: bool,
}

/// A chunk after attention, with the keys that ToMe matches tokens by.
pub(crate) struct Attended {
    chunk: Chunk,
    qkv: Matrix,
}

impl Attended {
    /// Removes `remove` tokens of each image, which must not exceed [`Compression::max_removal`].
    pub(crate) fn compress(
        &self,
        engine: &dyn Engine,
        compression: Compression,
        remove: u16,
    ) -> Result<Chunk> {
        match compression {
            _ if remove == 0 => Ok(self.chunk.clone()),
            Compression::ToMe => engine.merge(&self.chunk, &self.qkv, remove.into()),
            Compression::TopK => engine.prune(&self.chunk, remove.into()),
            other => refuse(format!("real backends cannot do `{other}`")),
        }
    }
}

impl Block {
    pub(super) fn load(loader: &Loader<'_>, names: &BlockNames) -> Result<Self> {
        Ok(Self {
            first_norm: loader.norm(&names.first_norm)?,
            qkv: loader.linear(&names.qkv)?,
            projection: loader.linear(&names.projection)?,
            second_norm: loader.norm(&names.second_norm)?,
            expand: loader.linear(&names.expand)?,
            contract: loader.linear(&names.contract)?,
            epsilon: loader.checkpoint.architecture.epsilon,
            gated: loader.checkpoint.architecture.gated,
        })
    }

    pub(crate) fn attend(&self, engine: &dyn Engine, chunk: &Chunk) -> Result<Attended> {
        let normed = engine.layer_norm(&chunk.values, &self.first_norm, self.epsilon)?;
        let qkv = engine.linear(&normed, &self.qkv, Epilogue::None)?;
        let mixed = engine.attend(chunk, &qkv)?;
        let values = engine.linear(&mixed, &self.projection, Epilogue::Add(&chunk.values))?;
        Ok(Attended { chunk: chunk.with_values(values), qkv })
    }

    pub(crate) fn mlp(&self, engine: &dyn Engine, chunk: &Chunk) -> Result<Chunk> {
        let normed = engine.layer_norm(&chunk.values, &self.second_norm, self.epsilon)?;
        let activation = if self.gated { Epilogue::SwiGlu } else { Epilogue::Gelu };
        let hidden = engine.linear(&normed, &self.expand, activation)?;
        let values = engine.linear(&hidden, &self.contract, Epilogue::Add(&chunk.values))?;
        Ok(chunk.with_values(values))
    }
}
