//! The few tensor operations that a ViT is made of.

use std::any::Any;

use crate::error::Result;

/// A matrix on an engine's device. Only the engine that made it can look inside.
///
/// The tokens of a batch are one matrix with a row for each token, image after image.
/// A clone shares the numbers, which are never changed once made.
pub(crate) struct Matrix(Box<dyn Handle>);

/// What an engine keeps inside a [`Matrix`].
pub(super) trait Handle: Any + Send {
    fn share(&self) -> Box<dyn Handle>;
}

impl Clone for Matrix {
    fn clone(&self) -> Self {
        Self(self.0.share())
    }
}

impl Matrix {
    pub(super) fn new(inner: impl Handle) -> Self {
        Self(Box::new(inner))
    }

    pub(super) fn inner<T: Any>(&self) -> &T {
        let inner: &dyn Any = &*self.0;
        inner.downcast_ref().expect("a model passes its engine only that engine's matrices")
    }
}

/// A scale or a weight matrix, with the bias that follows it.
pub(crate) struct Affine {
    pub(crate) weight: Matrix,
    pub(crate) bias: Matrix,
}

impl Affine {
    /// Copies an outputs × inputs weight and its bias to an engine.
    pub(crate) fn linear(engine: &dyn Engine, weight: &[f32], bias: &[f32]) -> Result<Self> {
        let weight = engine.upload_weight(weight, weight.len() / bias.len())?;
        Ok(Self { weight, bias: engine.upload(bias, bias.len())? })
    }
}

/// What a linear map does with its result, fused where the engine can.
#[derive(Clone, Copy)]
pub(crate) enum Epilogue<'a> {
    None,
    /// The exact (erf) GELU. Its result is only ever the input of another linear map.
    Gelu,
    /// SiLU of the left half of the columns, times the right half.
    SwiGlu,
    /// Adds a matrix, repeated downwards if it has fewer rows.
    Add(&'a Matrix),
}

/// What a head reads of the last layer's tokens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pooling {
    ClassToken,
    MeanPatch,
    /// The class token, then the mean patch.
    Both,
}

/// How the rows of a matrix divide into images, and its columns into attention heads.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BatchShape {
    pub(crate) images: usize,
    pub(crate) tokens: usize,
    pub(crate) width: usize,
    pub(crate) heads: usize,
}

impl BatchShape {
    /// The shape after `remove` tokens of each image have gone.
    pub(super) fn without(self, remove: usize) -> Self {
        Self { tokens: self.tokens - remove, ..self }
    }
}

/// The residual stream of consecutive images of a batch, which go through the engine together.
#[derive(Clone)]
pub(crate) struct Chunk {
    pub(crate) values: Matrix,
    /// One column: how many of the original tokens each token stands for. Absent while all are 1.
    pub(crate) sizes: Option<Matrix>,
    pub(crate) shape: BatchShape,
}

impl Chunk {
    /// The same tokens, with new `values`.
    pub(crate) fn with_values(&self, values: Matrix) -> Self {
        Self { values, sizes: self.sizes.clone(), shape: self.shape }
    }
}

/// Operations may return before the device has done them; `download` and `wait` see them done.
pub(crate) trait Engine: Send {
    /// The library, device and precision, for people.
    fn describe(&self) -> String;

    /// Whether the device is a real GPU, and neither the CPU nor a software adapter.
    fn is_gpu(&self) -> bool;

    /// Makes the device fail from now on, as a reset of its driver would, if the library can do that.
    fn lose_device(&self) {}

    /// Refuses a model that the kernels cannot run.
    fn check(&self, _width: usize, _heads: usize) -> Result<()> {
        Ok(())
    }

    /// The most numbers that one matrix should hold. Larger batches are split.
    fn capacity(&self) -> usize;

    /// Copies a row-major matrix to the device.
    fn upload(&self, values: &[f32], columns: usize) -> Result<Matrix>;

    /// Copies token sizes to the device, in a type that counts exactly.
    fn upload_sizes(&self, sizes: &[f32]) -> Result<Matrix>;

    /// Copies an outputs × inputs weight to the device, laid out as `linear` wants it.
    fn upload_weight(&self, values: &[f32], inputs: usize) -> Result<Matrix>;

    fn download(&self, matrix: &Matrix) -> Result<Vec<f32>>;

    fn wait(&self) -> Result<()>;

    fn layer_norm(&self, input: &Matrix, norm: &Affine, epsilon: f64) -> Result<Matrix>;

    fn linear(&self, input: &Matrix, map: &Affine, epilogue: Epilogue<'_>) -> Result<Matrix>;

    /// Softmax attention on queries, keys and values side by side, with ln(size) of each key
    /// added to the scaled logits.
    fn attend(&self, chunk: &Chunk, qkv: &Matrix) -> Result<Matrix>;

    /// ToMe: merges the `remove` even tokens that are most like an odd token into it. The even
    /// survivors come first, then the odd tokens.
    fn merge(&self, chunk: &Chunk, qkv: &Matrix, remove: usize) -> Result<Chunk>;

    /// TopK: drops the `remove` patches of least norm and keeps the order of the rest.
    fn prune(&self, chunk: &Chunk, remove: usize) -> Result<Chunk>;

    /// A row for each image. The mean is of the tokens from `first_patch` on, weighted by size.
    fn pool(&self, chunk: &Chunk, pooling: Pooling, first_patch: usize) -> Result<Matrix>;
}
