//! The backends that really run a model.

use std::sync::Arc;

use iapetus_backends::{OnnxBackend, RealBackend};
use iapetus_core::{Backend, CompressionMethod, CostModel};

/// A model that this process has loaded. Clones share its weights.
#[derive(Clone)]
pub(crate) enum RealModel {
    /// A Vision Transformer's, on libtorch or wgpu.
    Checkpoint(RealBackend),
    /// That of a stage table, on ONNX Runtime.
    Network(OnnxBackend),
}

impl RealModel {
    /// Sheds tokens by `method`, if it has any.
    pub(crate) fn with_method(self, method: Arc<dyn CompressionMethod>) -> Self {
        match self {
            Self::Checkpoint(backend) => Self::Checkpoint(backend.with_method(method)),
            network @ Self::Network(_) => network,
        }
    }

    /// A backend that reports the times of `costs`.
    pub(super) fn timed_by(&self, costs: CostModel) -> Box<dyn Backend> {
        match self.clone() {
            Self::Checkpoint(backend) => Box::new(backend.timed_by(costs)),
            Self::Network(backend) => Box::new(backend.timed_by(costs)),
        }
    }

    /// A backend whose jobs take as long as they do on the wall clock.
    #[cfg(feature = "zenoh")]
    pub(crate) fn in_real_time(self) -> Box<dyn Backend + Send> {
        match self {
            Self::Checkpoint(backend) => Box::new(backend),
            Self::Network(backend) => Box::new(backend),
        }
    }
}
