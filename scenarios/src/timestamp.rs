//! Calendar time, which only the start of a scenario and the epochs of elements need.

use std::fmt;
use std::str::FromStr;

use chrono::{DateTime, Datelike, NaiveDateTime, SecondsFormat, Timelike, Utc};
use serde::{Deserialize, Serialize};

/// 2000-01-01 12:00 UTC, in Unix time.
const J2000_UNIX_S: i64 = 946_728_000;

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
        // The solar theory and the sidereal time are fitted to this era.
        if !(1957..=2100).contains(&time.year()) {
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
