//! An observation as it is sent.

use serde_bytes::ByteBuf;

/// `features` within −1 and 1, as little-endian floats of 32 bits.
pub(super) fn observation(features: impl IntoIterator<Item = f64>) -> ByteBuf {
    let bytes = |feature: f64| (feature as f32).clamp(-1.0, 1.0).to_le_bytes();
    features.into_iter().flat_map(bytes).collect::<Vec<_>>().into()
}
