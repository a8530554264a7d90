//! The run's time on the wall clock.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::{Duration, Instant};

use iapetus_core::{Span, Time};

use crate::telemetry;

/// The longest that a fabric waits at a time, so that its observer gets a pulse now and then.
pub(crate) const MAX_WAIT: Duration = Duration::from_millis(50);
/// A smaller lag comes from handling an event or from the operating system, and gets no warning.
const NOTABLE_LAG: Duration = Duration::from_millis(500);
const WARN_EVERY: Duration = Duration::from_secs(10);

/// Converts between this machine's instants and the times of a run. Clones are set together.
#[derive(Clone, Debug)]
pub struct Clock {
    base: Instant,
    /// Wall-clock nanoseconds from `base` to time zero.
    zero_ns: Arc<AtomicI64>,
    speed: f64,
}

impl Clock {
    /// A clock that starts now, and on which `speed` seconds pass in each real one.
    pub fn new(speed: f64) -> Self {
        Self { base: Instant::now(), zero_ns: Arc::default(), speed }
    }

    /// Wall-clock nanoseconds since the clock was made. Setting the clock does not change this count.
    pub fn ticks(&self) -> i64 {
        self.ticks_at(Instant::now())
    }

    /// Makes time zero fall on a count of [`ticks`](Self::ticks).
    pub fn set_zero(&self, ticks: i64) {
        self.zero_ns.store(ticks, Ordering::Relaxed);
    }

    /// The time in the run, which is negative before its start.
    pub fn now(&self) -> Time {
        self.time_at(Instant::now())
    }

    /// The time in the run at `instant`.
    pub fn time_at(&self, instant: Instant) -> Time {
        let wall_ns = self.ticks_at(instant).saturating_sub(self.zero_ns.load(Ordering::Relaxed));
        Time::from_nanos((wall_ns as f64 * self.speed) as i64)
    }

    /// How long `span` takes on the wall clock; nothing, if it is negative.
    pub fn wall(&self, span: Span) -> Duration {
        Duration::from_nanos((span.nanos() as f64 / self.speed).ceil() as u64)
    }

    /// How much of the run passes in `wall`.
    pub(crate) fn span(&self, wall: Duration) -> Span {
        Span::from_secs(wall.as_secs_f64() * self.speed)
    }

    /// How long it is until `time`.
    pub fn until(&self, time: Time) -> Duration {
        self.wall(time - self.now())
    }

    fn ticks_at(&self, instant: Instant) -> i64 {
        instant.saturating_duration_since(self.base).as_nanos() as i64
    }
}

/// Keeps events to a clock, and says when they fall behind it.
pub(crate) struct Pace {
    pub(crate) clock: Clock,
    /// The worst lag since `reported`.
    lag: Duration,
    reported: Instant,
    warned: Option<Instant>,
}

impl Pace {
    pub(crate) fn new(clock: Clock) -> Self {
        Self { clock, lag: Duration::ZERO, reported: Instant::now(), warned: None }
    }

    /// Whether an event for `time` may be handled now.
    pub(crate) fn is_due(&mut self, time: Time) -> bool {
        let now = self.clock.now();
        let lag = self.clock.wall(now - time);
        self.lag = self.lag.max(lag);
        if lag > NOTABLE_LAG && self.warned.is_none_or(|warned| warned.elapsed() > WARN_EVERY) {
            self.warned = Some(Instant::now());
            tracing::warn!(
                "{:.2} s behind real time, at {:.1} s of the run",
                lag.as_secs_f64(),
                time.secs()
            );
        }
        if self.reported.elapsed() >= Duration::from_secs(1) {
            self.reported = Instant::now();
            telemetry::report_lag(std::mem::take(&mut self.lag));
        }
        time <= now
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clones_follow_the_zero_at_their_speed() {
        let clock = Clock::new(4.0);
        clock.clone().set_zero(3_000_000_000);
        assert_eq!(clock.time_at(clock.base), Time::from_secs(-12.0));
        assert_eq!(clock.time_at(clock.base + Duration::from_secs(5)), Time::from_secs(8.0));
        assert_eq!(clock.wall(Span::from_secs(2.0)), Duration::from_millis(500));
        assert_eq!(clock.until(Time::from_secs(-13.0)), Duration::ZERO);
    }
}
