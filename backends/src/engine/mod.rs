//! The libraries that do a model's arithmetic, behind one trait.

#[cfg(feature = "torch")]
mod cuda;
#[cfg(feature = "torch")]
mod glibc;
#[cfg(feature = "wgpu")]
mod gpu;
mod operations;
mod options;
mod plain;
#[cfg(feature = "torch")]
mod torch;
#[cfg(feature = "torch")]
mod torch_products;

pub(crate) use self::operations::{Affine, BatchShape, Chunk, Engine, Epilogue, Matrix, Pooling};
pub use self::options::{EngineKind, EngineOptions, Precision};
pub(crate) use self::plain::Plain;
use crate::error::Result;

impl EngineOptions {
    /// Opens the device.
    pub(crate) fn start(&self) -> Result<Box<dyn Engine>> {
        match self.kind {
            #[cfg(feature = "torch")]
            EngineKind::Torch => Ok(Box::new(torch::Torch::start(self)?)),
            #[cfg(feature = "wgpu")]
            EngineKind::Wgpu => Ok(Box::new(gpu::Gpu::start(self)?)),
            #[allow(unreachable_patterns, reason = "reached only when a feature is off")]
            kind => Err(kind.not_built_in()),
        }
    }
}
