//! What the simulated fabric may do to a message.

use iapetus_core::{Domain, Interval, Span, Time, random};
use rand::Rng;
use serde::{Deserialize, Serialize};

/// A time during which some swarms and stations exchange nothing with the rest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Partition {
    /// When.
    pub during: Interval,
    /// One side.
    pub side: Vec<Domain>,
}

impl Partition {
    pub(crate) fn separates(&self, a: Domain, b: Domain) -> bool {
        self.side.contains(&a) != self.side.contains(&b)
    }
}

/// How unreliable the fabric is. The default delivers everything, once and at once.
///
/// Delay, loss and repetition apply to control messages, not to a task's data.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Faults {
    /// Chooses which messages suffer.
    pub seed: u64,
    /// Every control message takes this long.
    pub delay: Span,
    /// Each takes up to this much longer, so they overtake each other.
    pub jitter: Span,
    /// The probability that one is lost.
    pub loss: f64,
    /// The probability that one arrives twice.
    pub repetition: f64,
    /// When the network is split.
    pub partitions: Vec<Partition>,
    /// From this time on every control message arrives once, after just the delay.
    pub calm_from: Option<Time>,
}

impl Faults {
    /// The time from a leader pricing a plan to the source hearing that it may start: prepare,
    /// vote, confirm, vote and the verdict.
    pub(super) fn commit_lead(&self) -> Span {
        (self.delay + self.jitter) * 5
    }

    pub(super) fn separates(&self, now: Time, a: Domain, b: Domain) -> bool {
        let mut active = self.partitions.iter().filter(|partition| partition.during.contains(now));
        active.any(|partition| partition.separates(a, b))
    }

    /// The delay of each copy that arrives of control message number `index`.
    pub(super) fn fate(&self, index: u64, now: Time) -> [Option<Span>; 2] {
        let is_reliable = self.jitter == Span::ZERO && self.loss == 0.0 && self.repetition == 0.0;
        if is_reliable || self.calm_from.is_some_and(|calm| now >= calm) {
            return [Some(self.delay), None];
        }
        let mut rng = random::stream(self.seed, "control messages", index);
        let arrives = [rng.random::<f64>() >= self.loss, rng.random::<f64>() < self.repetition];
        arrives.map(|arrives| {
            arrives.then(|| {
                self.delay + Span::from_nanos(rng.random_range(0..=self.jitter.nanos().max(0)))
            })
        })
    }
}
