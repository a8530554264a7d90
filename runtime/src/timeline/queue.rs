//! The one total order of a process's events.

use std::collections::{BTreeMap, VecDeque};

use iapetus_core::Time;
use serde::{Deserialize, Serialize};

/// Events in order of time, and then of insertion.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct EventQueue<T> {
    now: Time,
    inserted: u64,
    /// Boxed, since the tree shifts its entries at every change.
    later: BTreeMap<(Time, u64), Box<T>>,
    /// Events for the instant in which they were inserted. They are most of all events, and
    /// come after anything in `later` for that instant, so they need no sorting.
    immediate: VecDeque<T>,
    /// Events that were set for before this time keep their order, but happen at it. Only a deployed
    /// host skips, and none is saved.
    #[serde(skip)]
    skipped_to: Time,
}

impl<T> EventQueue<T> {
    pub(crate) fn new() -> Self {
        Self {
            now: Time::ZERO,
            inserted: 0,
            later: BTreeMap::new(),
            immediate: VecDeque::new(),
            skipped_to: Time::ZERO,
        }
    }

    /// The time at which the last event taken happens.
    pub(crate) fn now(&self) -> Time {
        self.now.max(self.skipped_to)
    }

    /// Lets no further event happen before `time`.
    pub(crate) fn skip_to(&mut self, time: Time) {
        self.skipped_to = self.skipped_to.max(time);
    }

    pub(crate) fn skipped_to(&self) -> Time {
        self.skipped_to
    }

    /// A time in the past means now.
    pub(crate) fn push(&mut self, at: Time, event: T) {
        if at <= self.now {
            self.immediate.push_back(event);
        } else {
            self.inserted += 1;
            self.later.insert((at, self.inserted), event.into());
        }
    }

    /// The time for which the next event was set.
    pub(crate) fn due(&self) -> Option<Time> {
        if self.immediate.is_empty() {
            self.later.keys().next().map(|key| key.0)
        } else {
            Some(self.now)
        }
    }

    pub(crate) fn retain(&mut self, keep: impl Fn(&T) -> bool) {
        self.later.retain(|_, event| keep(event));
        self.immediate.retain(keep);
    }

    pub(crate) fn pop(&mut self) -> Option<T> {
        match self.later.first_entry() {
            Some(first) if first.key().0 == self.now || self.immediate.is_empty() => {
                self.now = first.key().0;
                Some(*first.remove())
            }
            _ => self.immediate.pop_front(),
        }
    }
}

#[cfg(test)]
mod tests {
    use iapetus_core::{Span, random};
    use rand::Rng;

    use super::*;

    #[test]
    fn events_leave_by_time_and_then_by_insertion() {
        let mut rng = random::stream(1, "queue", 0);
        let mut queue = EventQueue::new();
        let mut taken = Vec::new();
        for inserted in 0..2000 {
            let at = queue.now() + Span::from_nanos(rng.random_range(0..4));
            queue.push(at, (at, inserted));
            if rng.random_bool(0.9) {
                taken.extend(queue.pop());
            }
        }
        taken.extend(std::iter::from_fn(|| queue.pop()));
        assert_eq!(taken.len(), 2000);
        assert!(taken.is_sorted());
    }
}
