//! Shipments in paced chunks, each acknowledged and sent again if need be. No I/O happens here.
//!
//! zenoh never resends, and loses whatever was under way when a link breaks. So a receiver takes
//! chunks only in order and answers each with how far it has come, and a sender that hears of no
//! progress goes back to there.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use iapetus_runtime::{Dropped, Shipment};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

/// Fits one zenoh batch, so a control message waits for no more than this.
const CHUNK_BYTES: u64 = 60_000;
/// How far a shipment may run ahead of its receipts.
const WINDOW_BYTES: u64 = 4 << 20;
const RESEND_AFTER: Duration = Duration::from_millis(500);
/// The bounds on what is held for one peer, in each direction. Filler takes no memory.
const MOST_HELD_BYTES: usize = 512 << 20;
const MOST_SHIPMENTS: usize = 4096;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Chunk {
    pub(crate) shipment: u64,
    /// The sender is done with every shipment below this one.
    oldest: u64,
    /// The shipment's length without its filler, and with it.
    content: u64,
    length: u64,
    offset: u64,
    checksum: u32,
    data: ByteBuf,
}

/// What is still to be sent to one peer.
#[derive(Default)]
pub(crate) struct Outbound {
    jobs: BTreeMap<u64, Job>,
    numbered: u64,
}

struct Job {
    shipment: Shipment,
    started: Instant,
    sent: u64,
    acknowledged: u64,
    /// Since when a receipt has been awaited.
    waiting: Instant,
}

impl Job {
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
        let held: usize = self.jobs.values().map(|job| job.shipment.bytes.len()).sum();
        if self.jobs.len() >= MOST_SHIPMENTS || held + shipment.bytes.len() > MOST_HELD_BYTES {
            return Err(Dropped::QueueFull);
        }
        shipment.length = shipment.length.max(shipment.bytes.len() as u64).max(1);
        self.jobs.insert(
            self.numbered,
            Job { shipment, started: now, sent: 0, acknowledged: 0, waiting: now },
        );
        self.numbered += 1;
        Ok(())
    }

    /// Gives up every shipment. Their numbers are not used again.
    pub(crate) fn abandon(&mut self) {
        self.jobs.clear();
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.jobs.is_empty()
    }

    /// The chunk to send `now`; or else when to ask again, unless there is nothing to wait for.
    pub(crate) fn poll(&mut self, now: Instant) -> Result<Chunk, Option<Instant>> {
        self.jobs.retain(|_, job| {
            let is_open = now - job.started <= job.shipment.window;
            if !is_open {
                Dropped::Expired.count();
            } else if job.sent > job.acknowledged && now >= job.waiting + RESEND_AFTER {
                metrics::counter!(crate::mesh::RESENT).increment(1);
                job.sent = job.acknowledged;
            }
            is_open
        });
        let oldest = *self.jobs.keys().next().ok_or(None)?;
        let (&shipment, job) = self.jobs.iter_mut().min_by_key(|(_, job)| job.due()).ok_or(None)?;
        if job.due() > now {
            return Err(Some(job.due()));
        }
        if job.sent == job.acknowledged {
            job.waiting = now;
        }
        let (offset, end, Shipment { bytes, length, .. }) =
            (job.sent, job.next_end(), &job.shipment);
        let content = bytes.len() as u64;
        let mut data = bytes[offset.min(content) as usize..end.min(content) as usize].to_vec();
        data.resize((end - offset) as usize, 0);
        job.sent = end;
        let checksum = crc32fast::hash(&data);
        Ok(Chunk {
            shipment,
            oldest,
            content,
            length: *length,
            offset,
            checksum,
            data: data.into(),
        })
    }

    pub(crate) fn acknowledge(&mut self, shipment: u64, bytes: u64, now: Instant) {
        let Some(job) = self.jobs.get_mut(&shipment).filter(|job| bytes > job.acknowledged) else {
            return;
        };
        (job.acknowledged, job.sent, job.waiting) = (bytes, job.sent.max(bytes), now);
        if bytes >= job.shipment.length {
            self.jobs.remove(&shipment);
        }
    }
}

/// What has come so far from one peer.
#[derive(Default)]
pub(crate) struct Inbound {
    oldest: u64,
    /// The bytes received of each shipment, and its content until that is delivered.
    shipments: BTreeMap<u64, (u64, Vec<u8>)>,
    held: usize,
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
        } else if content > MOST_HELD_BYTES as u64 {
            return Err(Dropped::Oversized);
        }
        self.oldest = self.oldest.max(oldest);
        while let Some(first) =
            self.shipments.first_entry().filter(|first| *first.key() < self.oldest)
        {
            self.held -= first.remove().1.len();
        }
        let received = self.shipments.get(&shipment).map_or(0, |&(received, _)| received);
        if shipment < self.oldest || offset != received {
            return Ok(received);
        }
        let wanted = &data[..(content.clamp(offset, end) - offset) as usize];
        // Delivered shipments are remembered for as long as an older one is under way.
        if self.held + wanted.len() > MOST_HELD_BYTES || self.shipments.len() > 64 * MOST_SHIPMENTS
        {
            return Err(Dropped::QueueFull);
        }
        let (received, bytes) = self.shipments.entry(shipment).or_default();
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

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;

    const HOUR: Duration = Duration::from_secs(3600);

    /// Every chunk that `outbound` sends on a perfect link, with its time from `start`.
    fn schedule(outbound: &mut Outbound, start: Instant) -> Vec<(Duration, Chunk)> {
        let (mut now, mut sent) = (start, Vec::new());
        loop {
            match outbound.poll(now) {
                Ok(chunk) => {
                    outbound.acknowledge(
                        chunk.shipment,
                        chunk.offset + chunk.data.len() as u64,
                        now,
                    );
                    sent.push((now - start, chunk));
                }
                Err(Some(later)) => now = later,
                Err(None) => return sent,
            }
        }
    }

    #[test]
    fn bytes_leave_at_the_rate_and_only_in_the_window() {
        let (mut outbound, start, second) =
            (Outbound::default(), Instant::now(), Duration::from_secs(1));
        outbound.push(Shipment::new(vec![1; 70_000], HOUR).paced(600_000, second), start).unwrap();
        let sent = schedule(&mut outbound, start);
        let times: Vec<_> =
            sent.iter().map(|(time, _)| (time.as_secs_f64() * 1e3).round()).collect();
        assert_eq!(times, (1..=10).map(|tenth| f64::from(tenth) * 100.0).collect::<Vec<_>>());

        let closing = Shipment::new(Vec::new(), Duration::from_millis(450));
        outbound.push(closing.paced(600_000, second), start).unwrap();
        assert_eq!(schedule(&mut outbound, start).len(), 4);
    }

    #[test]
    fn each_shipment_arrives_once_through_loss_repetition_delay_and_a_full_inbox() {
        for seed in 0..20 {
            let rng = &mut iapetus_core::random::stream(seed, "shipping", 0);
            let (mut outbound, mut inbound, mut now) =
                (Outbound::default(), Inbound::default(), Instant::now());
            let lengths = [0, 1, 60_000, 60_001, 250_000];
            let mut sent =
                lengths.map(|length| (0..length).map(|_| rng.random()).collect::<Vec<u8>>());
            for bytes in &sent {
                let shipment = Shipment::new(bytes.clone(), HOUR)
                    .paced(rng.random_range(1..200_000), Duration::ZERO);
                outbound.push(shipment, now).unwrap();
            }
            let (mut in_flight, mut arrived) = (Vec::new(), Vec::new());
            while !(outbound.is_empty() && in_flight.is_empty()) {
                now += Duration::from_millis(40);
                in_flight.extend(
                    outbound
                        .poll(now)
                        .into_iter()
                        .flat_map(|chunk| vec![chunk; rng.random_range(0..3)]),
                );
                if in_flight.is_empty() || rng.random_bool(0.3) {
                    continue;
                }
                let mut chunk = in_flight.swap_remove(rng.random_range(0..in_flight.len()));
                chunk.data[0] ^= u8::from(rng.random_bool(0.1));
                let (shipment, is_full) = (chunk.shipment, rng.random_bool(0.3));
                let receipt = inbound.receive(chunk, |bytes| {
                    if is_full {
                        return Err(bytes);
                    }
                    arrived.push(bytes);
                    Ok(())
                });
                if let (Ok(bytes), true) = (receipt, rng.random_bool(0.7)) {
                    outbound.acknowledge(shipment, bytes, now);
                }
            }
            arrived.sort();
            sent.sort();
            assert!(arrived == sent && inbound.held == 0, "seed {seed}");
        }
    }

    #[test]
    fn both_ends_are_bounded() {
        let (mut outbound, now) = (Outbound::default(), Instant::now());
        let mut push = || outbound.push(Shipment::new(vec![0], HOUR), now);
        assert!((0..MOST_SHIPMENTS).all(|_| push().is_ok()));
        assert_eq!(push(), Err(Dropped::QueueFull));

        let huge = Chunk { content: u64::MAX, length: u64::MAX, ..outbound.poll(now).unwrap() };
        assert_eq!(Inbound::default().receive(huge, Err), Err(Dropped::Oversized));
    }
}
