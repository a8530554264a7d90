//! How far a host is behind the wall clock, and how much of that counts as latency.

use std::time::{Duration, Instant};

use iapetus_core::Time;

use crate::Clock;

/// How late a host may handle an event and still treat it as on time. This covers an operating
/// system's scheduling, so that emulated work takes exactly its modelled time. It is real time, and
/// does not add up over a task's events.
pub const LAG_ALLOWANCE: Duration = Duration::from_millis(100);

pub(super) struct Lag {
    clock: Clock,
    /// When the process joined the run. It works through the time before that at its own pace.
    joined: Time,
    /// When the host last looked at the clock.
    looked: Instant,
    pub(super) worst: Duration,
}

impl Lag {
    pub(super) fn new(clock: Clock, joined: Time) -> Self {
        Self { clock, joined, looked: Instant::now(), worst: Duration::ZERO }
    }

    /// Looks at the clock at `instant`, when the next event is `due`. Since its last look the host
    /// has `waited` on purpose for at most that long. If it is behind by more than the allowance, the
    /// answer is the earliest time at which anything may still happen.
    pub(super) fn look(&mut self, instant: Instant, due: Time, waited: Duration) -> Option<Time> {
        let since_last_look = instant - std::mem::replace(&mut self.looked, instant);
        if due < self.joined {
            return None;
        }
        let now = self.clock.time_at(instant);
        // A host that was held up with nothing due has still kept the others' messages waiting.
        let held_up = since_last_look.saturating_sub(waited);
        let lag = self.clock.wall(now - due).max(held_up).min(self.clock.wall(now - self.joined));
        self.worst = self.worst.max(lag);
        (lag > LAG_ALLOWANCE).then(|| self.earliest(instant))
    }

    /// The earliest time in the run that `instant` can pass for.
    pub(super) fn earliest(&self, instant: Instant) -> Time {
        self.clock.time_at(instant) - self.clock.span(LAG_ALLOWANCE)
    }
}

#[cfg(test)]
mod tests {
    use iapetus_core::Span;

    use super::*;

    #[test]
    fn only_lag_beyond_the_allowance_counts_whether_or_not_an_event_is_due() {
        let clock = Clock::new(1.0);
        let mut lag = Lag::new(clock.clone(), Time::ZERO);
        let [first, second, third] = [1, 3, 15].map(|s| lag.looked + Duration::from_secs(s));
        let before = |instant, seconds| clock.time_at(instant) - Span::from_secs(seconds);
        let long = Duration::from_secs(2);

        assert_eq!(lag.look(first, before(first, 0.09), long), None);
        assert_eq!(lag.look(second, before(second, 1.5), long), Some(before(second, 0.1)));
        assert_eq!(lag.worst, Duration::from_millis(1500));
        assert_eq!(lag.look(third, Time::MAX, long), Some(before(third, 0.1)));
        assert_eq!(lag.worst, Duration::from_secs(10));
    }

    #[test]
    fn working_through_the_time_before_it_joined_is_no_lag() {
        let mut lag = Lag::new(Clock::new(1.0), Time::from_secs(50.0));
        let later = lag.looked + Duration::from_secs(60);
        assert_eq!(lag.look(later, Time::from_secs(49.0), Duration::ZERO), None);
        assert_eq!(lag.worst, Duration::ZERO);
    }
}
