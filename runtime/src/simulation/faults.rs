//! What the simulated fabric may do to a message.

use iapetus_core::{Domain, Span, Time, random};
use rand::Rng;
use serde::{Deserialize, Serialize};

use crate::Partition;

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

/// How long each copy of one control message takes. `None` stands for a copy that never arrives.
pub(super) struct Delays {
    pub(super) original: Option<Span>,
    pub(super) duplicate: Option<Span>,
}

impl Faults {
    /// The time from a leader pricing a plan to the source hearing that it may start: prepare,
    /// vote, confirm, vote and the verdict.
    pub fn commit_lead(&self) -> Span {
        (self.delay + self.jitter) * 5
    }

    pub(super) fn separates(&self, now: Time, a: Domain, b: Domain) -> bool {
        let mut active = self.partitions.iter().filter(|partition| partition.during.contains(now));
        active.any(|partition| partition.separates(a, b))
    }

    /// What becomes of control message number `index`.
    pub(super) fn delays(&self, index: u64, now: Time) -> Delays {
        let is_reliable = self.jitter == Span::ZERO && self.loss == 0.0 && self.repetition == 0.0;
        if is_reliable || self.calm_from.is_some_and(|calm| now >= calm) {
            return Delays { original: Some(self.delay), duplicate: None };
        }
        let mut rng = random::stream(self.seed, "control messages", index);
        let arrives = rng.random::<f64>() >= self.loss;
        let is_repeated = rng.random::<f64>() < self.repetition;
        let mut draw_delay =
            || self.delay + Span::from_nanos(rng.random_range(0..=self.jitter.nanos().max(0)));
        let original = arrives.then(&mut draw_delay);
        let duplicate = is_repeated.then(&mut draw_delay);
        Delays { original, duplicate }
    }
}
