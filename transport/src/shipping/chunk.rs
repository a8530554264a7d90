//! What the two sides of a shipment agree on.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

/// The bounds on what is held for one peer, in each direction. Filler takes no memory.
pub(super) const MAX_HELD_BYTES: usize = 512 << 20;
pub(super) const MAX_SHIPMENTS: usize = 4096;

/// A piece of a shipment, which travels in one frame.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Chunk {
    pub(crate) shipment: u64,
    /// The sender is done with every shipment below this one.
    pub(super) oldest: u64,
    /// The shipment's length without its filler.
    pub(super) content: u64,
    /// Its length with the filler.
    pub(super) length: u64,
    pub(super) offset: u64,
    pub(super) checksum: u32,
    pub(super) data: ByteBuf,
}
