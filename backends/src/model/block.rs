//! One pre-norm transformer block, in the three parts that a cost table times.

use iapetus_core::Compression;

use crate::checkpoint::{AffineNames, BlockNames, Checkpoint};
use crate::engine::{Affine, BatchShape, Engine, Epilogue, Matrix, ResidualStream};
use crate::error::{InferenceError, Result};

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

/// The stream after attention, with the keys that ToMe matches tokens by.
pub(crate) struct Attended {
    stream: ResidualStream,
    qkv: Matrix,
    batch: BatchShape,
}

impl Attended {
    /// Removes `remove` tokens of each image, which must not exceed [`Compression::max_removal`].
    pub(crate) fn compress(
        &self,
        engine: &dyn Engine,
        compression: Compression,
        remove: u16,
    ) -> Result<ResidualStream> {
        let Self { stream, qkv, batch } = self;
        match compression {
            _ if remove == 0 => Ok(stream.clone()),
            Compression::ToMe => engine.merge(stream, qkv, *batch, remove.into()),
            Compression::TopK => engine.prune(stream, *batch, remove.into()),
            other => Err(InferenceError::Request(format!("real backends cannot do `{other}`"))),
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

    pub(super) fn run(
        &self,
        engine: &dyn Engine,
        stream: &ResidualStream,
        batch: BatchShape,
        compression: Compression,
        remove: u16,
    ) -> Result<ResidualStream> {
        let kept = self.attend(engine, stream, batch)?.compress(engine, compression, remove)?;
        self.mlp(engine, &kept)
    }

    pub(crate) fn attend(
        &self,
        engine: &dyn Engine,
        stream: &ResidualStream,
        batch: BatchShape,
    ) -> Result<Attended> {
        let normed = engine.layer_norm(&stream.values, &self.first_norm, self.epsilon)?;
        let qkv = engine.linear(&normed, &self.qkv, Epilogue::None)?;
        let mixed = engine.attend(&qkv, stream.sizes.as_ref(), batch)?;
        let values = engine.linear(&mixed, &self.projection, Epilogue::Add(&stream.values))?;
        Ok(Attended { stream: ResidualStream { values, sizes: stream.sizes.clone() }, qkv, batch })
    }

    pub(crate) fn mlp(
        &self,
        engine: &dyn Engine,
        stream: &ResidualStream,
    ) -> Result<ResidualStream> {
        let normed = engine.layer_norm(&stream.values, &self.second_norm, self.epsilon)?;
        let activation = if self.gated { Epilogue::SwiGlu } else { Epilogue::Gelu };
        let hidden = engine.linear(&normed, &self.expand, activation)?;
        let values = engine.linear(&hidden, &self.contract, Epilogue::Add(&stream.values))?;
        Ok(ResidualStream { values, sizes: stream.sizes.clone() })
    }
}
