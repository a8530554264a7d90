//! Faults that can be planted in an engine, to show that the check finds them.

use std::cell::{Cell, RefCell};
use std::collections::HashSet;
use std::str::FromStr;
use std::time::Duration;

use crate::engine::{Affine, Chunk, Engine, Epilogue, Matrix, Pooling};
use crate::error::{InferenceError, Result, refuse};

/// A way in which a GPU's library has been known to go wrong, or might.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PlantedFault {
    /// Attention ignores the sizes of merged tokens.
    Attention,
    /// TopK drops the wrong tokens.
    Pruning,
    /// The sizes that come over a cut are lost.
    Cut,
    /// Merged tokens differ in their last digits from run to run.
    Drift,
    /// Attention stalls at each new token count.
    Stall,
}

impl FromStr for PlantedFault {
    type Err = InferenceError;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "attention" => Ok(Self::Attention),
            "pruning" => Ok(Self::Pruning),
            "cut" => Ok(Self::Cut),
            "drift" => Ok(Self::Drift),
            "stall" => Ok(Self::Stall),
            _ => refuse("the faults are attention, pruning, cut, drift and stall"),
        }
    }
}

/// Half of what has been reported of cuDNN.
const STALL: Duration = Duration::from_millis(220);

pub(super) struct FaultyEngine {
    sound: Box<dyn Engine>,
    fault: PlantedFault,
    merges: Cell<u16>,
    token_counts: RefCell<HashSet<usize>>,
}

impl FaultyEngine {
    pub(super) fn new(sound: Box<dyn Engine>, fault: PlantedFault) -> Self {
        Self { sound, fault, merges: Cell::new(0), token_counts: RefCell::default() }
    }

    /// `chunk`, after `change` has been at its values.
    fn altered(&self, chunk: &Chunk, change: impl FnOnce(&mut [f32])) -> Result<Chunk> {
        let mut values = self.download(&chunk.values)?;
        change(&mut values);
        Ok(chunk.with_values(self.upload(&values, chunk.shape.width)?))
    }
}

impl Engine for FaultyEngine {
    fn describe(&self) -> String {
        format!("{}, with a planted fault", self.sound.describe())
    }

    fn is_gpu(&self) -> bool {
        self.sound.is_gpu()
    }

    fn capacity(&self) -> usize {
        self.sound.capacity()
    }

    fn upload(&self, values: &[f32], columns: usize) -> Result<Matrix> {
        self.sound.upload(values, columns)
    }

    fn upload_sizes(&self, sizes: &[f32]) -> Result<Matrix> {
        match self.fault {
            PlantedFault::Cut => self.sound.upload_sizes(&vec![1.0; sizes.len()]),
            _ => self.sound.upload_sizes(sizes),
        }
    }

    fn upload_weight(&self, values: &[f32], inputs: usize) -> Result<Matrix> {
        self.sound.upload_weight(values, inputs)
    }

    fn download(&self, matrix: &Matrix) -> Result<Vec<f32>> {
        self.sound.download(matrix)
    }

    fn wait(&self) -> Result<()> {
        self.sound.wait()
    }

    fn layer_norm(&self, input: &Matrix, norm: &Affine, epsilon: f64) -> Result<Matrix> {
        self.sound.layer_norm(input, norm, epsilon)
    }

    fn linear(&self, input: &Matrix, map: &Affine, epilogue: Epilogue<'_>) -> Result<Matrix> {
        self.sound.linear(input, map, epilogue)
    }

    fn attend(&self, chunk: &Chunk, qkv: &Matrix) -> Result<Matrix> {
        let is_new = self.token_counts.borrow_mut().insert(chunk.shape.tokens);
        if self.fault == PlantedFault::Stall && is_new {
            std::thread::sleep(STALL);
        }
        let sizes = chunk.sizes.clone().filter(|_| self.fault != PlantedFault::Attention);
        self.sound.attend(&Chunk { sizes, ..chunk.clone() }, qkv)
    }

    fn merge(&self, chunk: &Chunk, qkv: &Matrix, remove: usize) -> Result<Chunk> {
        let merged = self.sound.merge(chunk, qkv, remove)?;
        if self.fault != PlantedFault::Drift {
            return Ok(merged);
        }
        let merges = self.merges.replace(self.merges.get().wrapping_add(1));
        let factor = 1.0 + f32::from(merges % 7) * 1e-6;
        self.altered(&merged, |values| values.iter_mut().for_each(|value| *value *= factor))
    }

    fn prune(&self, chunk: &Chunk, remove: usize) -> Result<Chunk> {
        if self.fault != PlantedFault::Pruning {
            return self.sound.prune(chunk, remove);
        }
        // The first image's first patch seems the shortest, and goes in place of another.
        let first_patch = chunk.shape.width..2 * chunk.shape.width;
        self.sound.prune(&self.altered(chunk, |values| values[first_patch].fill(0.0))?, remove)
    }

    fn pool(&self, chunk: &Chunk, pooling: Pooling, first_patch: usize) -> Result<Matrix> {
        self.sound.pool(chunk, pooling, first_patch)
    }
}
