//! Shipments in paced chunks, each acknowledged and sent again if need be. No I/O happens here.
//!
//! zenoh never resends, and loses whatever was under way when a link breaks. So a receiver takes
//! chunks only in order and answers each with how far it has come, and a sender that hears of no
//! progress goes back to there.

mod chunk;
mod inbound;
mod outbound;

pub(crate) use self::chunk::Chunk;
pub(crate) use self::inbound::Inbound;
pub(crate) use self::outbound::{Outbound, RESENT};

#[cfg(test)]
mod tests {
    use std::time::{Duration, Instant};

    use iapetus_runtime::{Dropped, Shipment};
    use rand::Rng;

    use super::chunk::*;
    use super::*;

    const HOUR: Duration = Duration::from_secs(3600);

    /// Every chunk that `outbound` sends on a perfect link, with its time from `start`.
    fn schedule(outbound: &mut Outbound, start: Instant) -> Vec<(Duration, Chunk)> {
        let mut now = start;
        let mut sent = Vec::new();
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
        let mut outbound = Outbound::default();
        let start = Instant::now();
        let second = Duration::from_secs(1);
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
            let mut outbound = Outbound::default();
            let mut inbound = Inbound::default();
            let mut now = Instant::now();
            let lengths = [0, 1, 60_000, 60_001, 250_000];
            let mut sent =
                lengths.map(|length| (0..length).map(|_| rng.random()).collect::<Vec<u8>>());
            for bytes in &sent {
                let shipment = Shipment::new(bytes.clone(), HOUR)
                    .paced(rng.random_range(1..200_000), Duration::ZERO);
                outbound.push(shipment, now).unwrap();
            }
            let mut in_flight = Vec::new();
            let mut arrived = Vec::new();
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
                let shipment = chunk.shipment;
                let is_full = rng.random_bool(0.3);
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
        let mut outbound = Outbound::default();
        let now = Instant::now();
        let mut push = || outbound.push(Shipment::new(vec![0], HOUR), now);
        assert!((0..MAX_SHIPMENTS).all(|_| push().is_ok()));
        assert_eq!(push(), Err(Dropped::QueueFull));

        let huge = Chunk { content: u64::MAX, length: u64::MAX, ..outbound.poll(now).unwrap() };
        assert_eq!(Inbound::default().receive(huge, Err), Err(Dropped::Oversized));
    }
}
