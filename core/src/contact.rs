//! When nodes can talk, and when satellites see the Sun.

use serde::{Deserialize, Serialize};

use crate::{Interval, NodeId, Span, Time};

/// A time during which two nodes can exchange data.
///
/// Between satellites it serves both directions, each as a resource of its own. With a station,
/// `a` is the satellite and data only goes down.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Contact {
    /// A satellite.
    pub a: NodeId,
    /// Another satellite, or a station.
    pub b: NodeId,
    /// When bits may be sent.
    pub interval: Interval,
    /// Bits per second.
    pub rate_bps: f64,
    /// From the last bit leaving to the data arriving.
    pub delay: Span,
}

impl Contact {
    /// A contact between satellite `a` and satellite or station `b`.
    pub fn new(a: NodeId, b: NodeId, interval: Interval, rate_bps: f64, delay: Span) -> Self {
        Self { a, b, interval, rate_bps, delay }
    }

    /// How long the transmitter is busy sending `bytes`.
    #[inline]
    pub fn airtime(&self, bytes: u64) -> Span {
        Span::from_secs(bytes as f64 * 8.0 / self.rate_bps).max(Span::from_nanos(1))
    }

    /// How long `next` takes to send what this contact would in `airtime`.
    pub fn airtime_at(&self, next: &Self, airtime: Span) -> Span {
        Span::from_secs(airtime.secs() * (self.rate_bps / next.rate_bps)).max(Span::from_nanos(1))
    }

    /// Absorbs `next` if it is this same contact carried on. Across the `boundary` between two
    /// segments the delay may differ, since each has worked out the mean of its own part.
    pub(crate) fn join(&mut self, next: &Self, boundary: Time) -> bool {
        let continues = self.b == next.b
            && self.interval.end == next.interval.start
            && self.rate_bps == next.rate_bps
            && (self.delay == next.delay || next.interval.start == boundary);
        if continues {
            self.interval.end = next.interval.end;
        }
        continues
    }
}

/// One direction of an inter-satellite link.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Link {
    /// The receiving satellite.
    pub to: NodeId,
    /// Its contacts in time order, each with the sender as `a`.
    pub contacts: Vec<Contact>,
}

/// The lit intervals of one satellite. Outside the world's window it counts as dark.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Sunlight {
    lit: Vec<Interval>,
}

impl Sunlight {
    pub(crate) const NEVER: &Self = &Self { lit: Vec::new() };

    /// The lit intervals, in order and apart.
    pub fn intervals(&self) -> &[Interval] {
        &self.lit
    }

    /// Whether the satellite is lit at `time`, and when that next changes.
    #[inline]
    pub fn at(&self, time: Time) -> (bool, Time) {
        match self.lit.get(self.lit.partition_point(|lit| lit.end <= time)) {
            Some(lit) if lit.start <= time => (true, lit.end),
            Some(lit) => (false, lit.start),
            None => (false, Time::MAX),
        }
    }

    /// Whether the satellite is lit at `time`.
    #[inline]
    pub fn is_lit(&self, time: Time) -> bool {
        self.at(time).0
    }

    /// How much of `interval` is lit.
    pub fn lit_during(&self, interval: Interval) -> Span {
        self.lit.iter().filter_map(|lit| lit.overlap(interval)).map(Interval::length).sum()
    }

    pub(crate) fn push(&mut self, lit: Interval) {
        match self.lit.last_mut() {
            Some(last) if last.end >= lit.start => last.end = last.end.max(lit.end),
            _ => self.lit.push(lit),
        }
    }

    pub(crate) fn forget_before(&mut self, time: Time) {
        self.lit.retain(|lit| lit.end > time);
    }
}
