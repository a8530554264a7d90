//! The receiver's side: putting chunks together, and delivering each shipment once.

use std::collections::BTreeMap;

use iapetus_runtime::Dropped;

use super::chunk::{Chunk, MAX_HELD_BYTES, MAX_SHIPMENTS};

/// What has come so far from one peer.
#[derive(Default)]
pub(crate) struct Inbound {
    oldest: u64,
    shipments: BTreeMap<u64, PartialShipment>,
    /// The bytes of content that all of those hold.
    pub(super) held: usize,
}

#[derive(Default)]
struct PartialShipment {
    /// The bytes that have come, filler included.
    received: u64,
    /// The content so far. It is empty again once the shipment has been delivered.
    bytes: Vec<u8>,
}

impl Inbound {
    /// Takes `chunk`, and gives the receipt for its shipment. One that is now whole goes to `deliver`.
    pub(crate) fn receive(
        &mut self,
        chunk: Chunk,
        deliver: impl FnOnce(Vec<u8>) -> Result<(), Vec<u8>>,
    ) -> Result<u64, Dropped> {
        let Chunk { shipment, oldest, content, length, offset, checksum, data } = chunk;
        let end = offset.saturating_add(data.len() as u64);
        if checksum != crc32fast::hash(&data) || data.is_empty() || end > length || content > length
        {
            return Err(Dropped::Malformed);
        } else if content > MAX_HELD_BYTES as u64 {
            return Err(Dropped::Oversized);
        }
        self.oldest = self.oldest.max(oldest);
        while let Some(first) =
            self.shipments.first_entry().filter(|first| *first.key() < self.oldest)
        {
            self.held -= first.remove().bytes.len();
        }
        let received = self.shipments.get(&shipment).map_or(0, |partial| partial.received);
        if shipment < self.oldest || offset != received {
            return Ok(received);
        }
        // Whatever lies beyond the content is filler.
        let wanted = &data[..(content.clamp(offset, end) - offset) as usize];
        // Delivered shipments are remembered for as long as an older one is under way.
        if self.held + wanted.len() > MAX_HELD_BYTES || self.shipments.len() > 64 * MAX_SHIPMENTS {
            return Err(Dropped::QueueFull);
        }
        let PartialShipment { received, bytes } = self.shipments.entry(shipment).or_default();
        let before = bytes.len();
        bytes.extend_from_slice(wanted);
        if end < length {
            self.held += wanted.len();
        } else if let Err(refused) = deliver(std::mem::take(bytes)) {
            // Without a receipt the last chunk comes again.
            *bytes = refused;
            bytes.truncate(before);
            return Err(Dropped::QueueFull);
        } else {
            self.held -= before;
        }
        *received = end;
        Ok(end)
    }
}
