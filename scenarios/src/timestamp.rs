//! Calendar time, which only the start of a scenario and imported files need.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use chrono::{DateTime, Datelike, NaiveDateTime, SecondsFormat, TimeDelta, Timelike, Utc};
use iapetus_core::Time;
use serde::{Deserialize, Serialize};

/// 2000-01-01 12:00 UTC, in Unix time.
const J2000_UNIX_S: i64 = 946_728_000;

/// The solar theory and the sidereal time are fitted to this era.
const YEARS: RangeInclusive<i32> = 1957..=2100;

/// The time that `text` spells in one of chrono's `layouts`, if it lies in the era.
pub(crate) fn parse(text: &str, layouts: &[&str]) -> Option<NaiveDateTime> {
    let mut times =
        layouts.iter().filter_map(|layout| NaiveDateTime::parse_from_str(text, layout).ok());
    times.find(|time| YEARS.contains(&time.year()))
}

/// An ISO 8601 time, by month or by day of the year, in UTC. It is UTC already unless it has a zone.
pub(crate) fn parse_iso(text: &str) -> Option<NaiveDateTime> {
    let layouts = ["%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%d %H:%M:%S%.f", "%Y-%jT%H:%M:%S%.f"];
    parse(text.trim_end_matches('Z'), &layouts)
        .or_else(|| text.parse().ok().map(|Timestamp(zoned)| zoned.naive_utc()))
}

/// An instant in UTC, written as RFC 3339.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Timestamp(DateTime<Utc>);

impl Timestamp {
    pub(crate) fn from_utc(utc: NaiveDateTime) -> Self {
        Self(utc.and_utc())
    }

    /// Seconds since 2000-01-01 12:00 UTC, without leap seconds, as SGP4 counts them.
    pub(crate) fn since_j2000_s(self) -> f64 {
        (self.0.timestamp() - J2000_UNIX_S) as f64 + f64::from(self.0.nanosecond()) * 1e-9
    }

    /// Where `utc` lies on a clock that starts at this instant.
    pub(crate) fn until(self, utc: NaiveDateTime) -> Time {
        (utc.and_utc() - self.0).num_nanoseconds().map_or(Time::MAX, Time::from_nanos)
    }

    /// The instant at `time` on that clock.
    pub(crate) fn after(self, time: Time) -> Self {
        Self(self.0 + TimeDelta::nanoseconds(time.nanos()))
    }

    /// The start of the hour in which this instant lies.
    pub(crate) fn whole_hour(self) -> Self {
        let hour_s = self.0.timestamp().div_euclid(3600) * 3600;
        DateTime::from_timestamp(hour_s, 0).map_or(self, Self)
    }
}

impl FromStr for Timestamp {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let time = DateTime::parse_from_rfc3339(text.trim()).map_err(
            |_| "must be an RFC 3339 time with seconds and a zone, such as 2025-10-16T10:00:00Z",
        )?;
        if !YEARS.contains(&time.year()) {
            return Err("must lie in the years 1957 to 2100");
        }
        Ok(Self(time.to_utc()))
    }
}

impl TryFrom<String> for Timestamp {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl From<Timestamp> for String {
    fn from(time: Timestamp) -> Self {
        time.to_string()
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.to_rfc3339_opts(SecondsFormat::AutoSi, true))
    }
}
