//! The one definition of a Vision Transformer, on whichever engine.

use std::sync::atomic::{AtomicU64, Ordering};

use iapetus_core::{Compression, CompressionMethod, ModelShape};

use super::block::{Block, Loader};
use super::tokens::Tokens;
use crate::checkpoint::{Architecture, Checkpoint};
use crate::codec::{FittedCodec, LoadedCodec};
use crate::engine::{Affine, BatchShape, Chunk, Engine, EngineOptions, Epilogue, Matrix};
use crate::error::{InferenceError, Result, refuse};
use crate::imagery::Picture;
use crate::score::LabelledImage;

/// A checkpoint loaded onto a device.
///
/// A pass is [`embed`](Self::embed), then [`advance`](Self::advance) over the layers in as many
/// parts as wanted, then [`finish`](Self::finish). Between parts, [`encode`](Self::encode) and
/// [`decode`](Self::decode) carry the tokens to another model of the same checkpoint.
pub struct Model {
    pub(super) checkpoint: Checkpoint,
    pub(crate) options: EngineOptions,
    pub(super) shape: ModelShape,
    /// Tells this model's [`Tokens`] from another's, which live on another device.
    identity: u64,
    pub(crate) engine: Box<dyn Engine>,
    patches: Affine,
    /// What is added to each projected token of an image.
    positions: Matrix,
    pub(crate) blocks: Vec<Block>,
    last_norm: Affine,
    head: Option<Affine>,
    pub(crate) codec: Option<LoadedCodec>,
}

impl Model {
    /// Starts an engine, logs which device that got, and copies the weights to it.
    pub fn load(checkpoint: Checkpoint, options: &EngineOptions) -> Result<Self> {
        let engine = options.start()?;
        if engine.is_gpu() {
            tracing::info!("the model runs with {}", engine.describe());
        } else {
            tracing::warn!("the model runs on no GPU, but with {}", engine.describe());
        }
        Self::load_onto(engine, checkpoint, options)
    }

    /// Copies the weights to an engine that is already started.
    pub(crate) fn load_onto(
        engine: Box<dyn Engine>,
        checkpoint: Checkpoint,
        options: &EngineOptions,
    ) -> Result<Self> {
        static LOADED: AtomicU64 = AtomicU64::new(0);

        let Checkpoint { architecture, names, .. } = &checkpoint;
        engine.check(architecture.width, architecture.heads)?;
        let loader = Loader { checkpoint: &checkpoint, engine: &*engine };
        let (projection, positions) = checkpoint.read_embedding()?;
        Ok(Self {
            options: options.clone(),
            shape: checkpoint.shape(),
            identity: LOADED.fetch_add(1, Ordering::Relaxed),
            patches: Affine::linear(&*engine, &projection, &vec![0.0; architecture.width])?,
            positions: engine.upload(&positions, architecture.width)?,
            blocks: names.blocks.iter().map(|b| Block::load(&loader, b)).collect::<Result<_>>()?,
            last_norm: loader.norm(&names.last_norm)?,
            head: names.head.as_ref().map(|head| loader.linear(head)).transpose()?,
            codec: None,
            engine,
            checkpoint,
        })
    }

    /// Codes activations with `codec` from now on, which must have been fitted for this checkpoint.
    pub fn set_codec(&mut self, codec: FittedCodec) -> Result<()> {
        if codec.model().shape != self.shape {
            return refuse("the codec was fitted for a model of another shape");
        }
        self.codec = Some(LoadedCodec::new(codec));
        Ok(())
    }

    /// The codec that it was given.
    pub fn codec(&self) -> Option<&FittedCodec> {
        self.codec.as_ref().map(LoadedCodec::fitted)
    }

    /// The labels and the preprocessing.
    pub fn checkpoint(&self) -> &Checkpoint {
        &self.checkpoint
    }

    /// The dimensions that plans are made with.
    pub fn shape(&self) -> ModelShape {
        self.shape
    }

    /// The library, device and precision, for people.
    pub fn device(&self) -> String {
        self.engine.describe()
    }

    /// Reads the files of `images` and prepares them for this model.
    pub(crate) fn load_pictures(&self, images: &[LabelledImage]) -> Result<Vec<Picture>> {
        images.iter().map(|(path, _)| self.checkpoint.preprocessing().load(path)).collect()
    }

    /// A whole pass that leaves `schedule[n]` tokens after layer `n`.
    pub fn classify(
        &self,
        pictures: &[Picture],
        compression: Compression,
        schedule: &[u16],
    ) -> Result<Vec<Vec<f32>>> {
        self.finish(&self.advance(&self.embed(pictures)?, compression, schedule)?)
    }

    /// Turns pictures into the tokens that enter the first layer.
    pub fn embed(&self, pictures: &[Picture]) -> Result<Tokens> {
        let architecture = &self.checkpoint.architecture;
        let preprocessing = self.checkpoint.preprocessing();
        let columns = 3 * architecture.patch.pow(2);
        let chunks = pictures.chunks(self.chunk_size(pictures.len(), self.shape.tokens));
        let chunks = chunks.map(|pictures| {
            let mut rows = Vec::with_capacity(pictures.len() * self.checkpoint.tokens() * columns);
            for picture in pictures {
                // The class and register tokens start as rows of zeros; `positions` holds their
                // values.
                rows.resize(rows.len() + (1 + architecture.registers) * columns, 0.0);
                preprocessing.cut_patches(picture, architecture.patch, &mut rows)?;
            }
            let rows = self.engine.upload(&rows, columns)?;
            let values =
                self.engine.linear(&rows, &self.patches, Epilogue::Add(&self.positions))?;
            let shape = self.batch_shape(pictures.len(), self.shape.tokens);
            Ok(Chunk { values, sizes: None, shape })
        });
        Ok(self.tokens(0, self.shape.tokens, chunks.collect::<Result<_>>()?))
    }

    /// Runs the next layers, one for each entry of `schedule`, which is the token count to leave.
    ///
    /// `tokens` is untouched, so several continuations can share it. A GPU may still be working
    /// when this returns; see [`wait`](Self::wait).
    pub fn advance(
        &self,
        tokens: &Tokens,
        compression: Compression,
        schedule: &[u16],
    ) -> Result<Tokens> {
        self.check_owner(tokens)?;
        let (first, end) = (tokens.layers_done, tokens.layers_done + schedule.len());
        let Some(blocks) = self.blocks.get(first..end) else {
            return refuse(format!("cannot run to layer {end} of {}", self.blocks.len()));
        };
        let mut count = tokens.count;
        for (layer, &after) in (first + 1..).zip(schedule) {
            let fewest = count - Compression::max_removal(count);
            if !(fewest..=count).contains(&after) {
                return refuse(format!(
                    "layer {layer} takes {count} tokens, so it can leave from {fewest} to {count}, \
                     not {after}"
                ));
            }
            count = after;
        }
        let engine = &*self.engine;
        let chunks = tokens.chunks.iter().cloned().map(|mut chunk| {
            for (block, &after) in blocks.iter().zip(schedule) {
                let remove = chunk.shape.tokens as u16 - after;
                let kept = block.attend(engine, &chunk)?.compress(engine, compression, remove)?;
                chunk = block.mlp(engine, &kept)?;
            }
            Ok(chunk)
        });
        Ok(self.tokens(end, count, chunks.collect::<Result<_>>()?))
    }

    /// [`advance`](Self::advance), with `method` called on the host after each layer that removes
    /// tokens.
    pub(crate) fn advance_by(
        &self,
        mut tokens: Tokens,
        method: &dyn CompressionMethod,
        schedule: &[u16],
    ) -> Result<Tokens> {
        let width = self.shape.width as usize;
        for &after in schedule {
            tokens = self.advance(&tokens, Compression::default(), &[tokens.count])?;
            if after == tokens.count {
                continue;
            }
            let keep = usize::from(after);
            let mut kept = Vec::new();
            for chunk in &tokens.chunks {
                let values = self.engine.download(&chunk.values)?;
                for image in values.chunks_exact(usize::from(tokens.count) * width) {
                    let reduced = method.reduce(image, width, keep);
                    if reduced.len() != keep * width {
                        let count = reduced.len();
                        return refuse(format!(
                            "the compression method gave {count} values for {keep} tokens of {width}"
                        ));
                    }
                    kept.extend(reduced);
                }
            }
            tokens = self.place(tokens.layers_done, after, &kept, None)?;
        }
        Ok(tokens)
    }

    /// The logits of each image, or its pooled features if the checkpoint has no head.
    pub fn finish(&self, tokens: &Tokens) -> Result<Vec<Vec<f32>>> {
        self.check_owner(tokens)?;
        if tokens.layers_done != self.blocks.len() {
            let (done, layers) = (tokens.layers_done, self.blocks.len());
            return refuse(format!("only {done} of the {layers} layers have run"));
        }
        let (engine, architecture) = (&self.engine, &self.checkpoint.architecture);
        let norm =
            |values: &Matrix| engine.layer_norm(values, &self.last_norm, architecture.epsilon);
        // Once any token has gone, registers can no longer be told from patches.
        let intact = tokens.count == self.shape.tokens;
        let first_patch = if intact { 1 + architecture.registers } else { 1 };
        let pool = |chunk: &Chunk| engine.pool(chunk, architecture.pooling, first_patch);
        let mut outputs = Vec::new();
        for chunk in &tokens.chunks {
            let mut output = match self.checkpoint.names.norm_after_pooling {
                true => norm(&pool(chunk)?)?,
                false => pool(&chunk.with_values(norm(&chunk.values)?))?,
            };
            if let Some(head) = &self.head {
                output = engine.linear(&output, head, Epilogue::None)?;
            }
            let output = engine.download(&output)?;
            if !output.iter().all(|value| value.is_finite()) {
                let problem = format!("the model overflowed ({})", engine.describe());
                return Err(InferenceError::Device(problem));
            }
            let per_image = output.len() / chunk.shape.images;
            outputs.extend(output.chunks_exact(per_image).map(<[f32]>::to_vec));
        }
        Ok(outputs)
    }

    /// Returns once the device has done all that it was given.
    pub fn wait(&self) -> Result<()> {
        self.engine.wait()
    }

    pub(super) fn batch_shape(&self, images: usize, tokens: u16) -> BatchShape {
        let Architecture { width, heads, .. } = self.checkpoint.architecture;
        BatchShape { images, tokens: tokens.into(), width, heads }
    }

    /// The images in each chunk of a batch: as even as can be, with no matrix over the engine's
    /// capacity.
    pub(super) fn chunk_size(&self, images: usize, tokens: u16) -> usize {
        let (architecture, tokens) = (&self.checkpoint.architecture, usize::from(tokens));
        let attention = architecture.heads * tokens.next_multiple_of(4);
        let patch = 3 * architecture.patch.pow(2);
        let widest = [3 * architecture.width, architecture.expanded(), attention, patch];
        let per_image = tokens * widest.into_iter().fold(0, usize::max).next_multiple_of(4);
        // A dispatch counts the heads of all images along one dimension, which has 16 bits.
        let most = (self.engine.capacity() / per_image).min(65_535 / architecture.heads).max(1);
        let chunks = images.div_ceil(most).max(1);
        images.div_ceil(chunks).max(1)
    }

    pub(super) fn tokens(&self, layers_done: usize, count: u16, chunks: Vec<Chunk>) -> Tokens {
        Tokens { owner: self.identity, layers_done, count, chunks }
    }

    pub(super) fn check_owner(&self, tokens: &Tokens) -> Result<()> {
        if tokens.owner == self.identity {
            return Ok(());
        }
        refuse("these tokens are on another model's device; `encode` and `decode` them")
    }
}
