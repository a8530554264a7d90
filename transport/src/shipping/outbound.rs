//! The sender's side: pacing chunks, and going back when no receipt comes.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use iapetus_runtime::{Dropped, Shipment};

use super::chunk::{Chunk, MAX_HELD_BYTES, MAX_SHIPMENTS};

/// The metric that counts how often a shipment is sent again.
pub(crate) const RESENT: &str = "iapetus_fabric_resends_total";

/// Fits one zenoh batch, so a control message waits for no more than this.
const CHUNK_BYTES: u64 = 60_000;
/// How far a shipment may run ahead of its receipts.
const WINDOW_BYTES: u64 = 4 << 20;
const RESEND_AFTER: Duration = Duration::from_millis(500);

/// What is still to be sent to one peer.
#[derive(Default)]
pub(crate) struct Outbound {
    shipments: BTreeMap<u64, PendingShipment>,
    /// The number that the next shipment gets.
    next_number: u64,
}

struct PendingShipment {
    shipment: Shipment,
    started: Instant,
    sent: u64,
    acknowledged: u64,
    /// Since when a receipt has been awaited.
    waiting: Instant,
}

impl PendingShipment {
    fn next_end(&self) -> u64 {
        (self.sent + CHUNK_BYTES).min(self.shipment.length)
    }

    fn may_send(&self) -> bool {
        self.sent < self.shipment.length && self.sent - self.acknowledged < WINDOW_BYTES
    }

    /// A chunk leaves when the modelled link would have sent its last bit.
    fn due(&self) -> Instant {
        if !self.may_send() {
            return self.waiting + RESEND_AFTER;
        }
        self.started
            + self.shipment.airtime.mul_f64(self.next_end() as f64 / self.shipment.length as f64)
    }
}

impl Outbound {
    pub(crate) fn push(&mut self, mut shipment: Shipment, now: Instant) -> Result<(), Dropped> {
        let held: usize = self.shipments.values().map(|pending| pending.shipment.bytes.len()).sum();
        if self.shipments.len() >= MAX_SHIPMENTS || held + shipment.bytes.len() > MAX_HELD_BYTES {
            return Err(Dropped::QueueFull);
        }
        shipment.length = shipment.length.max(shipment.bytes.len() as u64).max(1);
        self.shipments.insert(
            self.next_number,
            PendingShipment { shipment, started: now, sent: 0, acknowledged: 0, waiting: now },
        );
        self.next_number += 1;
        Ok(())
    }

    /// Gives up every shipment. Their numbers are not used again.
    pub(crate) fn abandon(&mut self) {
        self.shipments.clear();
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.shipments.is_empty()
    }

    /// The chunk to send `now`; or else when to ask again, unless there is nothing to wait for.
    pub(crate) fn poll(&mut self, now: Instant) -> Result<Chunk, Option<Instant>> {
        self.shipments.retain(|_, pending| {
            let is_open = now - pending.started <= pending.shipment.window;
            if !is_open {
                Dropped::Expired.count();
            } else if pending.sent > pending.acknowledged && now >= pending.waiting + RESEND_AFTER {
                metrics::counter!(RESENT).increment(1);
                pending.sent = pending.acknowledged;
            }
            is_open
        });
        let oldest = *self.shipments.keys().next().ok_or(None)?;
        let (&shipment, pending) =
            self.shipments.iter_mut().min_by_key(|(_, pending)| pending.due()).ok_or(None)?;
        if pending.due() > now {
            return Err(Some(pending.due()));
        }
        if pending.sent == pending.acknowledged {
            pending.waiting = now;
        }
        let offset = pending.sent;
        let end = pending.next_end();
        let Shipment { ref bytes, length, .. } = pending.shipment;
        let content = bytes.len() as u64;
        let mut data = bytes[offset.min(content) as usize..end.min(content) as usize].to_vec();
        data.resize((end - offset) as usize, 0);
        pending.sent = end;
        let checksum = crc32fast::hash(&data);
        Ok(Chunk { shipment, oldest, content, length, offset, checksum, data: data.into() })
    }

    pub(crate) fn acknowledge(&mut self, shipment: u64, bytes: u64, now: Instant) {
        let pending = self.shipments.get_mut(&shipment);
        let Some(pending) = pending.filter(|it| bytes > it.acknowledged) else { return };
        pending.acknowledged = bytes;
        pending.sent = pending.sent.max(bytes);
        pending.waiting = now;
        if bytes >= pending.shipment.length {
            self.shipments.remove(&shipment);
        }
    }
}
