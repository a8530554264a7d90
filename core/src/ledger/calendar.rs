//! The bookings of a resource that does one thing at a time.

use std::sync::{Arc, LazyLock};

use serde::{Deserialize, Serialize};

use crate::{Claim, Interval, Span, Standing, Time};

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
    /// When the resource is expected to be done with it and with all before it: the planned end,
    /// unless steps have run late.
    pub until: Time,
    /// What decides whether it gives way to another task, until it starts.
    #[serde(default)]
    pub standing: Standing,
}

impl Booking {
    pub(super) fn new(claim: Claim, planned: Interval, power_w: f64) -> Self {
        let standing = Standing::default();
        Self { claim, planned, actual: None, power_w, until: planned.end, standing }
    }
}

/// Bookings in order of planned time. They never overlap, and a later task may use a gap between them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Calendar {
    /// A ledger is published with every change, and shares the calendars that have not changed.
    bookings: Arc<Vec<Booking>>,
    /// The end of the last step that has started, or of a rest that has followed it.
    busy_until: Time,
}

impl Calendar {
    #[inline]
    pub(super) fn empty() -> &'static Self {
        static EMPTY: LazyLock<Calendar> = LazyLock::new(Calendar::default);
        &EMPTY
    }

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
            start = booking.until;
        }
        start
    }

    /// When all that is booked is expected to be over.
    #[inline]
    pub(crate) fn ready_time(&self) -> Time {
        self.bookings.last().map_or(Time::ZERO, |last| last.until)
    }

    /// If a booking is in the way of `wanted`, the end of that and of all that follow it without a gap.
    pub(crate) fn blocks_until(&self, wanted: Interval) -> Option<Time> {
        let next = self.after(wanted.start).first()?;
        (next.planned.start < wanted.end).then(|| self.earliest(next.until, Span::from_nanos(1)))
    }

    /// The bookings expected to end after `time`.
    #[inline]
    pub fn after(&self, time: Time) -> &[Booking] {
        match self.bookings.as_slice() {
            [] => &[],
            [.., last] if last.until <= time => &[],
            all => &all[all.partition_point(|booking| booking.until <= time)..],
        }
    }

    /// Whether `interval` overlaps no planned booking. Delays are ignored on purpose: a plan made
    /// before its planner heard of a delay should run late, and not be refused.
    pub(crate) fn is_free(&self, interval: Interval) -> bool {
        let next = self.bookings.partition_point(|other| other.planned.end <= interval.start);
        self.bookings.get(next).is_none_or(|next| interval.end <= next.planned.start)
    }

    pub(super) fn insert(&mut self, booking: Booking) {
        let position = self.bookings.partition_point(|other| other.planned < booking.planned);
        let is_behind = position > 0 && self.bookings[position - 1].until > booking.planned.start;
        Arc::make_mut(&mut self.bookings).insert(position, booking);
        if is_behind {
            self.slide();
        }
    }

    /// The booking that was planned for just this interval.
    pub fn find(&self, planned: Interval) -> Option<&Booking> {
        Some(&self.bookings[self.position(planned)?])
    }

    /// Records when the step that was `planned` runs, and moves those behind it back if it is late.
    pub(super) fn record(&mut self, planned: Interval, actual: Interval, power_w: f64) {
        let Some(position) = self.position(planned) else { return };
        let booking = &mut Arc::make_mut(&mut self.bookings)[position];
        let earlier = booking.actual.replace(actual);
        booking.power_w = power_w;
        self.busy_until = actual.end;
        if actual != planned || earlier.is_some() {
            self.slide();
        }
    }

    /// Moves the steps that have not started back to `time`.
    pub(super) fn hold_up(&mut self, time: Time) {
        self.busy_until = self.busy_until.max(time);
        self.slide();
    }

    pub(super) fn retain(&mut self, keep: impl Fn(&Booking) -> bool) {
        if self.bookings.iter().all(&keep) {
            return;
        }
        Arc::make_mut(&mut self.bookings).retain(keep);
        if self.bookings.iter().any(|booking| booking.until > booking.planned.end) {
            self.slide();
        }
    }

    fn position(&self, planned: Interval) -> Option<usize> {
        self.bookings.binary_search_by_key(&planned, |booking| booking.planned).ok()
    }

    /// Queues the steps that have not started behind the last that has, each for its planned length.
    fn slide(&mut self) {
        let mut free = self.busy_until;
        let mut until = Time::ZERO;
        for booking in Arc::make_mut(&mut self.bookings) {
            let Booking { planned, actual, .. } = *booking;
            if actual.is_none() {
                free = free.max(planned.start) + planned.length();
            }
            until = until.max(planned.end).max(actual.map_or(free, |actual| actual.end));
            booking.until = until;
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::{TaskId, random};

    #[test]
    fn a_late_step_holds_up_its_queue_until_a_gap_or_a_release_absorbs_that() {
        let mut calendar = Calendar::default();
        let at = Time::from_secs;
        let planned = [0.0, 1.0, 2.0, 9.0].map(|start| Interval::from_secs(start, start + 1.0));
        for (task, planned) in (0..).map(TaskId).zip(planned) {
            calendar.insert(Booking::new(Claim { task, attempt: 0 }, planned, 0.0));
        }
        calendar.record(planned[0], Interval::from_secs(0.0, 2.5), 0.0);
        let ends: Vec<_> = calendar.bookings().iter().map(|booking| booking.until).collect();
        assert_eq!(ends, [2.5, 3.5, 4.5, 10.0].map(at));
        assert_eq!(calendar.earliest(at(3.0), Span::from_secs(1.0)), at(4.5));
        calendar.retain(|booking| booking.claim.task != TaskId(1));
        assert_eq!(calendar.earliest(at(3.0), Span::from_secs(1.0)), at(3.5));
    }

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
                calendar.insert(Booking::new(claim, planned, 0.0));
                assert!(!calendar.is_free(planned));
            }
        }
    }
}
