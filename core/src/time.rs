//! Integer time, so that ordering never depends on rounding.

use std::fmt;
use std::iter::Sum;
use std::ops::{Add, AddAssign, Mul, Sub};

use serde::{Deserialize, Serialize};

const NANOS_PER_SECOND: i64 = 1_000_000_000;

macro_rules! nanoseconds {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        ///
        /// It displays as seconds, exactly and without trailing zeros. Arithmetic saturates.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name(i64);

        impl $name {
            /// Zero seconds.
            pub const ZERO: Self = Self(0);
            /// The largest value, about 292 years.
            pub const MAX: Self = Self(i64::MAX);

            /// From whole nanoseconds.
            #[inline]
            pub const fn from_nanos(nanos: i64) -> Self {
                Self(nanos)
            }

            /// From seconds, rounded to the nearest nanosecond.
            #[inline]
            pub fn from_secs(seconds: f64) -> Self {
                // `f64::round` is a library call on baseline x86-64, and routing converts on every hop.
                let nanos = seconds * NANOS_PER_SECOND as f64;
                Self((nanos + 0.5f64.copysign(nanos)) as i64)
            }

            /// In whole nanoseconds.
            #[inline]
            pub const fn nanos(self) -> i64 {
                self.0
            }

            /// In seconds.
            #[inline]
            pub fn secs(self) -> f64 {
                self.0 as f64 / NANOS_PER_SECOND as f64
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write_seconds(self.0, f)
            }
        }

        impl Add<Span> for $name {
            type Output = Self;
            #[inline]
            fn add(self, span: Span) -> Self {
                Self(self.0.saturating_add(span.0))
            }
        }

        impl AddAssign<Span> for $name {
            #[inline]
            fn add_assign(&mut self, span: Span) {
                *self = *self + span;
            }
        }

        impl Sub<Span> for $name {
            type Output = Self;
            #[inline]
            fn sub(self, span: Span) -> Self {
                Self(self.0.saturating_sub(span.0))
            }
        }
    };
}

nanoseconds! {
    /// An instant, in nanoseconds from the scenario's start.
    Time
}

nanoseconds! {
    /// A length of time, in nanoseconds.
    Span
}

/// Result files have some twenty of these in a row, so it makes the digits itself.
fn write_seconds(nanos: i64, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    const POINT: usize = 11;
    let (mut text, mut left) = (*b"00000000000.000000000", nanos.unsigned_abs());
    let mut start = text.len();
    while left > 0 || start >= POINT {
        start -= 1;
        if start != POINT {
            (text[start], left) = (b'0' + (left % 10) as u8, left / 10);
        }
    }
    let text = str::from_utf8(&text[start..]).map_err(|_| fmt::Error)?;
    f.write_str(if nanos < 0 { "-" } else { "" })?;
    f.write_str(text.trim_end_matches('0').trim_end_matches('.'))
}

impl Time {
    /// The last multiple of `slot` at or before this instant.
    #[inline]
    pub fn floor(self, slot: Span) -> Self {
        Self(self.0 - self.0.rem_euclid(slot.0))
    }

    /// The first multiple of `slot` at or after this instant.
    #[inline]
    pub fn ceil(self, slot: Span) -> Self {
        (self + Span(slot.0 - 1)).floor(slot)
    }
}

impl Sub for Time {
    type Output = Span;
    #[inline]
    fn sub(self, earlier: Self) -> Span {
        Span(self.0.saturating_sub(earlier.0))
    }
}

impl Mul<i64> for Span {
    type Output = Self;
    #[inline]
    fn mul(self, times: i64) -> Self {
        Self(self.0.saturating_mul(times))
    }
}

impl Sum for Span {
    fn sum<I: Iterator<Item = Self>>(spans: I) -> Self {
        // Saturating once is quicker than at every term.
        let nanos: i128 = spans.map(|span| i128::from(span.0)).sum();
        Self(nanos.clamp(i64::MIN.into(), i64::MAX.into()) as i64)
    }
}

/// The instants from `start` up to, but not including, `end`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Interval {
    /// The first instant inside.
    pub start: Time,
    /// The first instant after.
    pub end: Time,
}

impl Interval {
    /// From its two ends.
    #[inline]
    pub const fn new(start: Time, end: Time) -> Self {
        Self { start, end }
    }

    /// From its start and length.
    #[inline]
    pub fn lasting(start: Time, length: Span) -> Self {
        Self::new(start, start + length)
    }

    /// From its two ends, in seconds.
    pub fn from_secs(start_s: f64, end_s: f64) -> Self {
        Self::new(Time::from_secs(start_s), Time::from_secs(end_s))
    }

    /// How long it lasts.
    #[inline]
    pub fn length(self) -> Span {
        self.end - self.start
    }

    /// Whether `time` lies inside.
    #[inline]
    pub fn contains(self, time: Time) -> bool {
        self.start <= time && time < self.end
    }

    /// The part that also lies in `other`, unless that is empty.
    #[inline]
    pub fn overlap(self, other: Self) -> Option<Self> {
        let both = Self::new(self.start.max(other.start), self.end.min(other.end));
        (both.start < both.end).then_some(both)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seconds_display_exactly() {
        let shown = |nanos| Time::from_nanos(nanos).to_string();
        assert_eq!(shown(0), "0");
        assert_eq!(shown(6_000_000_000_000), "6000");
        assert_eq!(shown(2_764_800_000), "2.7648");
        assert_eq!(shown(1), "0.000000001");
        assert_eq!(shown(-500_000_000), "-0.5");
    }

    #[test]
    fn displayed_seconds_read_back_to_the_same_instant_for_a_week() {
        for nanos in (0..604_800 * NANOS_PER_SECOND).step_by(61_234_567_891) {
            let time = Time::from_nanos(nanos);
            assert_eq!(Time::from_secs(time.to_string().parse().unwrap()), time);
        }
    }

    #[test]
    fn slots_round_both_ways() {
        let slot = Span::from_secs(0.1);
        let at = Time::from_secs;
        assert_eq!((at(0.25).floor(slot), at(0.25).ceil(slot)), (at(0.2), at(0.3)));
        assert_eq!((at(0.3).floor(slot), at(0.3).ceil(slot)), (at(0.3), at(0.3)));
    }

    #[test]
    fn touching_intervals_do_not_overlap() {
        let first = Interval::from_secs(0.0, 2.0);
        assert_eq!(first.overlap(Interval::from_secs(2.0, 3.0)), None);
        assert_eq!(
            first.overlap(Interval::from_secs(1.0, 3.0)),
            Some(Interval::from_secs(1.0, 2.0))
        );
    }
}
