//! The clocks by which ephemerides label their times.

use iapetus_core::Time;
use sofars::{cal, ts};

use super::frame::J2000;
use crate::timestamp::Timestamp;
use crate::wording::quote;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum TimeSystem {
    Utc,
    /// A clock without leap seconds, which is this many seconds ahead of TAI.
    Atomic(f64),
}

impl TimeSystem {
    /// A `G` at the end is STK's, for a date in the Gregorian calendar.
    pub(super) fn named(name: &str) -> Result<Self, String> {
        Ok(match &*name.trim().to_lowercase() {
            "utc" | "utcg" | "gmt" => Self::Utc,
            "tai" | "taig" => Self::Atomic(0.0),
            "gps" | "gpst" | "gpsg" => Self::Atomic(-19.0),
            // TDB stays within 2 ms of TT.
            "tt" | "tdt" | "tdtg" | "tdb" | "tdbg" => Self::Atomic(32.184),
            _ => {
                let name = quote(name);
                return Err(format!(
                    "the time system {name} cannot be flown; give UTC, TAI, GPS, TT or TDB"
                ));
            }
        })
    }

    /// Whether `word` names a time system, though perhaps one that cannot be flown.
    pub(super) fn is_name(word: &str) -> bool {
        ["ut1", "tcb", "tcg", "lcl", "lclg"].contains(&word) || Self::named(word).is_ok()
    }

    /// The seconds that really pass from `start` to a date on this clock, which by the calendar
    /// alone would be `calendar_s`.
    pub(super) fn elapsed_s(self, calendar_s: f64, start: Timestamp) -> f64 {
        let start_s = start.since_j2000_s();
        let ahead_of_tai_s = match self {
            Self::Utc => -leap_s(start_s + calendar_s),
            Self::Atomic(ahead_s) => ahead_s,
        };
        calendar_s - ahead_of_tai_s - leap_s(start_s)
    }
}

/// The date in UTC, to the second, that is `elapsed_s` after `start` if leap seconds count.
pub fn date_after(start: Timestamp, elapsed_s: f64) -> Timestamp {
    let start_s = start.since_j2000_s();
    let leaps_s = leap_s(start_s + elapsed_s) - leap_s(start_s);
    start.after(Time::from_secs((elapsed_s - leaps_s).round()))
}

/// TAI less UTC.
fn leap_s(since_j2000_s: f64) -> f64 {
    let date = cal::jd2cal(J2000, since_j2000_s / 86_400.0);
    // Only a date far outside the era has no answer, and no run reaches it.
    date.and_then(|(year, month, day, share)| ts::dat(year, month, day, share)).unwrap_or(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_leap_second_counts() {
        let start = "2016-12-31T23:59:00Z".parse().unwrap();
        let elapsed_s =
            |name, calendar_s| TimeSystem::named(name).unwrap().elapsed_s(calendar_s, start);
        assert_eq!([59.0, 60.0].map(|calendar_s| elapsed_s("UTC", calendar_s)), [59.0, 61.0]);
        assert_eq!([elapsed_s("TAI", 136.0), elapsed_s("GPS", 117.0)], [100.0, 100.0]);
    }
}
