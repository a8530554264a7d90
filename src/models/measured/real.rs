//! The backends that really run a model.

use std::sync::Arc;

use iapetus_backends::{Checkpoint, FittedCodec, ModelIdentity, OnnxBackend, RealBackend};
use iapetus_core::{Backend, CompressionMethod, CostModel};

use crate::Error;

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

/// The codec that was fitted for `checkpoint`, whose `identity` that is. A notice says if there is none.
pub(super) fn own_codec(
    checkpoint: &Checkpoint,
    identity: &ModelIdentity,
    notices: &mut Vec<String>,
) -> Result<Option<FittedCodec>, Error> {
    let problem = match FittedCodec::beside(checkpoint)? {
        Some(codec) if codec.model() == identity => return Ok(Some(codec)),
        Some(_) => "has a codec for other weights, or for another image size or rendering",
        None => "has no fitted codec",
    };
    notices.push(format!(
        "{} {problem}, so iapetus-search codes no activation, and another policy that does loses \
         more than it expects; `iapetus profile codec` fits one",
        checkpoint.folder().display()
    ));
    Ok(None)
}
