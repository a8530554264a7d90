//! What the agents of the Python package's environments see. `TaskDecision` and `LayerDecision` there describe it.
//! It is made here because that takes one question, and no arithmetic in Python.

mod layer;
mod task;

use serde_bytes::ByteBuf;

pub(super) use self::layer::layer;
pub(super) use self::task::task;

/// `features` as they are sent: within −1 and 1, as little-endian floats of 32 bits.
fn observation(features: impl IntoIterator<Item = f64>) -> ByteBuf {
    let bytes = |feature: f64| (feature as f32).clamp(-1.0, 1.0).to_le_bytes();
    features.into_iter().flat_map(bytes).collect::<Vec<_>>().into()
}
