//! The MessagePack in which state is saved and messages are sent.

use serde::Serialize;
use serde::de::DeserializeOwned;

/// Encodes state that is saved, and that a later release may therefore read.
pub(crate) fn encode_named(value: &impl Serialize) -> Vec<u8> {
    rmp_serde::to_vec_named(value).expect("plain data always encodes")
}

/// Encodes a message for another host. Hosts agree on a version, so fields go by position, which is shorter.
pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    rmp_serde::to_vec(value).expect("plain data always encodes")
}

/// Reads either encoding.
pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    rmp_serde::from_slice(bytes).map_err(|error| error.to_string())
}
