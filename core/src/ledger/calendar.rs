//! The bookings of a resource that does one thing at a time.

use serde::{Deserialize, Serialize};

use crate::{Claim, Interval, NodeId, Span, Time};

/// Something of a node's that can be booked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Resource {
    /// Its processor.
    Processor,
    /// Its one transmitter to the ground, whichever station listens.
    Downlink,
    /// Its link towards a satellite.
    Link(NodeId),
}

/// A resource's time, promised to one step of a task.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Booking {
    /// Whose it is.
    pub claim: Claim,
    /// When the step was promised to run.
    pub planned: Interval,
    /// When it really runs, once it has started.
    pub actual: Option<Interval>,
    /// What it adds to the node's load.
    pub power_w: f64,
}

/// Bookings in order of planned time. They never overlap, and a later task may use a gap between them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Calendar {
    bookings: Vec<Booking>,
}

impl Calendar {
    pub(super) const EMPTY: &Self = &Self { bookings: Vec::new() };

    /// The bookings, earliest first.
    pub fn bookings(&self) -> &[Booking] {
        &self.bookings
    }

    /// The first instant at or after `ready` from which the resource is free for `length`.
    #[inline]
    pub fn earliest(&self, ready: Time, length: Span) -> Time {
        let mut start = ready;
        for booking in self.after(ready) {
            if start + length <= booking.planned.start {
                break;
            }
            start = booking.planned.end;
        }
        start
    }

    /// The bookings planned to end after `time`.
    #[inline]
    pub fn after(&self, time: Time) -> &[Booking] {
        &self.bookings[self.bookings.partition_point(|booking| booking.planned.end <= time)..]
    }

    pub(super) fn is_free(&self, interval: Interval) -> bool {
        self.after(interval.start).first().is_none_or(|next| interval.end <= next.planned.start)
    }

    pub(super) fn insert(&mut self, booking: Booking) {
        let position = self.bookings.partition_point(|other| other.planned < booking.planned);
        self.bookings.insert(position, booking);
    }

    pub(super) fn find_mut(&mut self, planned: Interval) -> Option<&mut Booking> {
        let position =
            self.bookings.binary_search_by_key(&planned, |booking| booking.planned).ok()?;
        Some(&mut self.bookings[position])
    }

    pub(super) fn retain(&mut self, keep: impl FnMut(&Booking) -> bool) {
        self.bookings.retain(keep);
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::{TaskId, random};

    #[test]
    fn earliest_is_the_first_free_instant_of_a_naive_scan() {
        for seed in 0..50 {
            let mut rng = random::stream(seed, "calendar", 0);
            let mut calendar = Calendar::default();
            for task in 0..30 {
                let ready = rng.random_range(0..150);
                let length = Span::from_nanos(rng.random_range(1..12));
                let naive = (ready..)
                    .map(|start| Interval::lasting(Time::from_nanos(start), length))
                    .find(|wanted| {
                        calendar.bookings().iter().all(|b| b.planned.overlap(*wanted).is_none())
                    });
                let planned =
                    Interval::lasting(calendar.earliest(Time::from_nanos(ready), length), length);
                assert_eq!(Some(planned), naive, "seed {seed}");
                assert!(calendar.is_free(planned));
                let claim = Claim { task: TaskId(task), attempt: 0 };
                calendar.insert(Booking { claim, planned, actual: None, power_w: 0.0 });
                assert!(!calendar.is_free(planned));
            }
        }
    }
}
