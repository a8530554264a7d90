//! Calendar time, which only the start of a scenario and imported files need.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use chrono::{
    DateTime, Datelike, NaiveDate, NaiveDateTime, SecondsFormat, TimeDelta, Timelike, Utc,
};
use iapetus_core::Time;
use serde::{Deserialize, Deserializer, Serialize, de};

/// 2000-01-01 12:00 UTC, in Unix time.
const J2000_UNIX_S: i64 = 946_728_000;

pub(crate) const DAY_S: f64 = 86_400.0;

/// The solar theory and the sidereal time are fitted to this era.
const YEARS: RangeInclusive<i32> = 1957..=2100;

/// The time that `text` spells in one of chrono's `layouts`, if it lies in the era.
pub(crate) fn parse(text: &str, layouts: &[&str]) -> Option<NaiveDateTime> {
    let mut times =
        layouts.iter().filter_map(|layout| NaiveDateTime::parse_from_str(text, layout).ok());
    times.find(|time| YEARS.contains(&time.year()))
}

/// Dates that can be read in only one way.
const LAYOUTS: [&str; 12] = [
    "%Y-%m-%dT%H:%M:%S%.f",
    "%Y-%m-%d %H:%M:%S%.f",
    "%Y-%jT%H:%M:%S%.f",
    "%Y-%m-%dT%H:%M",
    "%Y-%m-%d %H:%M",
    "%Y/%m/%d %H:%M:%S%.f",
    "%Y/%m/%d %H:%M",
    "%Y%m%dT%H%M%S%.f",
    "%d %b %Y %H:%M:%S%.f",
    "%d-%b-%Y %H:%M:%S%.f",
    "%a, %d %b %Y %H:%M:%S%.f",
    "%a %b %d %Y %H:%M:%S%.f",
];

/// Zones by name, in hours east. Names with several meanings, such as CST and IST, are left out.
const ZONES: [(&str, i64); 28] = [
    ("", 0),
    ("Z", 0),
    ("UT", 0),
    ("UTC", 0),
    ("UTCG", 0),
    ("GMT", 0),
    ("Zulu", 0),
    ("Etc/UTC", 0),
    ("WET", 0),
    ("WEST", 1),
    ("CET", 1),
    ("CEST", 2),
    ("EET", 2),
    ("EEST", 3),
    ("MSK", 3),
    ("HKT", 8),
    ("SGT", 8),
    ("JST", 9),
    ("KST", 9),
    ("AEST", 10),
    ("AEDT", 11),
    ("HST", -10),
    ("EST", -5),
    ("EDT", -4),
    ("MST", -7),
    ("MDT", -6),
    ("PST", -8),
    ("PDT", -7),
];

/// An ISO 8601 time or one like it, in UTC. It is UTC already unless it has a zone.
pub(crate) fn parse_iso(text: &str) -> Option<NaiveDateTime> {
    parse_in_zone(text, "")
}

/// The same, for a time that is in `zone` unless it has one of its own.
pub(crate) fn parse_in_zone(text: &str, zone: &str) -> Option<NaiveDateTime> {
    match parse_with_zone(text)? {
        (local, false) => local.checked_sub_signed(zone_offset(zone)?),
        (utc, true) => Some(utc),
    }
}

/// A day that can be read in only one way. A GIS writes one with its midnight.
pub(crate) fn parse_date(text: &str) -> Option<NaiveDate> {
    const LAYOUTS: [&str; 9] = [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y.%m.%d",
        "%Y%m%d",
        "%Y-%j",
        "%d %B %Y",
        "%d-%B-%Y",
        "%B %d, %Y",
        "%a, %d %B %Y",
    ];
    // In a shorter text, `2026-03` or `202611` would pass for a day in January.
    let layouts = LAYOUTS.iter().filter(|_| text.len() >= 8);
    let mut dates = layouts.filter_map(|layout| NaiveDate::parse_from_str(text, layout).ok());
    let midnight = || parse_iso(text).filter(|utc| *utc == utc.date().into());
    dates.find(|date| YEARS.contains(&date.year())).or_else(|| Some(midnight()?.date()))
}

/// A time that is all digits, from `20260304` to `20260304015530`.
pub(crate) fn parse_compact(digits: &str) -> Option<NaiveDateTime> {
    let fits = [8, 10, 12, 14].contains(&digits.len());
    fits.then(|| parse(&format!("{digits:0<14}"), &["%Y%m%d%H%M%S"]))?
}

/// The time in UTC, and whether it names its zone.
fn parse_with_zone(text: &str) -> Option<(NaiveDateTime, bool)> {
    // ISO 8601 allows a decimal comma, and logs use it.
    let text = match text.rsplit_once(',') {
        Some((whole, fraction)) if whole.contains(':') => format!("{whole}.{fraction}"),
        _ => text.into(),
    };
    LAYOUTS.iter().find_map(|layout| {
        let (local, zone) = NaiveDateTime::parse_and_remainder(text.trim(), layout).ok()?;
        let utc = local.checked_sub_signed(zone_offset(zone)?)?;
        YEARS.contains(&local.year()).then_some((utc, !zone.is_empty()))
    })
}

/// How far ahead of UTC a zone such as `Z`, `UTC`, `+0200`, `GMT-5` or `+02:00[Europe/Oslo]` is.
fn zone_offset(zone: &str) -> Option<TimeDelta> {
    let zone = zone.trim().trim_start_matches(['(', '[']).trim_end_matches([')', ']']);
    let zone = zone.replace('−', "-");
    let (name, offset) = zone.split_at(zone.find(['+', '-']).unwrap_or(zone.len()));
    let name = name.split('[').next()?.trim();
    let &(_, named_h) = ZONES.iter().find(|(known, _)| known.eq_ignore_ascii_case(name))?;
    let Some((sign, rest)) = offset.split_at_checked(1) else {
        return Some(TimeDelta::hours(named_h));
    };
    // A name after the offset only repeats it.
    let digits = rest.split([' ', '[', '(']).next()?;
    let (hours, minutes) = match digits.split_once(':') {
        Some(parts) => parts,
        None if digits.len() == 4 => digits.split_at_checked(2)?,
        None => (digits, "0"),
    };
    let (hours, minutes) = (hours.parse::<u8>().ok()?, minutes.parse::<u8>().ok()?);
    let ahead = TimeDelta::minutes(60 * i64::from(hours) + i64::from(minutes));
    (named_h == 0 && hours < 24 && minutes < 60).then_some(if sign == "-" { -ahead } else { ahead })
}

/// A time from a file, on the scenario's clock.
#[derive(Clone, Copy)]
pub(crate) struct Moment {
    pub(crate) time: Time,
    /// Whether it is a calendar time, which `time.start` must suit.
    pub(crate) is_dated: bool,
}

impl Moment {
    /// The scenario's start, whenever that is.
    pub(crate) const START: Self = Self { time: Time::ZERO, is_dated: false };

    pub(crate) fn dated(time: Time) -> Self {
        Self { time, is_dated: true }
    }

    /// A bare number is usually seconds from `start`. It is taken for Unix time if it is too large
    /// to be that, or if as Unix time it lies within a month of `start`.
    pub(crate) fn from_seconds(seconds: f64, start: Timestamp) -> Option<Self> {
        const MAX_ELAPSED_S: f64 = 1e9;
        const MONTH_S: f64 = 30.0 * DAY_S;
        let from_start_s = seconds - start.unix_s();
        let is_near_start = seconds > 12.0 * MONTH_S && from_start_s.abs() < MONTH_S;
        if seconds.abs() <= MAX_ELAPSED_S && !is_near_start {
            return Some(Self { time: Time::from_secs(seconds), is_dated: false });
        }
        // Within the era, Unix seconds, milliseconds, microseconds and nanoseconds do not overlap.
        [1e6, 1e3, 1.0, 1e-3].into_iter().find_map(|to_micros| {
            let micros = (seconds * to_micros).round();
            let utc = DateTime::from_timestamp_micros(micros as i64)?;
            let is_plausible = is_near_start || micros > 1e6 * MAX_ELAPSED_S;
            (is_plausible && YEARS.contains(&utc.year()))
                .then(|| Self::dated(start.until(utc.naive_utc())))
        })
    }
}

/// An instant in UTC, written as RFC 3339.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(transparent)]
pub struct Timestamp(DateTime<Utc>);

impl Timestamp {
    /// The instant from which Unix time counts.
    pub(crate) const UNIX_EPOCH: Self = Self(DateTime::UNIX_EPOCH);

    /// The instant that a date and time in UTC name.
    pub fn from_utc(utc: NaiveDateTime) -> Self {
        Self(utc.and_utc())
    }

    /// Whole seconds since 1970.
    pub(crate) fn unix_s(self) -> f64 {
        self.0.timestamp() as f64
    }

    /// Seconds since 2000-01-01 12:00 UTC, without leap seconds, as SGP4 counts them.
    pub fn since_j2000_s(self) -> f64 {
        (self.0.timestamp() - J2000_UNIX_S) as f64 + f64::from(self.0.nanosecond()) * 1e-9
    }

    /// Where `utc` lies on a clock that starts at this instant.
    pub(crate) fn until(self, utc: NaiveDateTime) -> Time {
        (utc.and_utc() - self.0).num_nanoseconds().map_or(Time::MAX, Time::from_nanos)
    }

    /// The instant at `time` on a clock that starts at this instant.
    pub fn after(self, time: Time) -> Self {
        Self(self.0 + TimeDelta::nanoseconds(time.nanos()))
    }

    /// Its month, from 0 for January.
    pub fn month(self) -> usize {
        self.0.month0() as usize
    }

    /// The start of the hour in which this instant lies.
    pub fn whole_hour(self) -> Self {
        let hour_s = self.0.timestamp().div_euclid(3600) * 3600;
        DateTime::from_timestamp(hour_s, 0).map_or(self, Self)
    }
}

impl FromStr for Timestamp {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        // A smaller number is more likely a date without its dashes than Unix time.
        let unix_s = text.trim().parse().ok().filter(|&seconds: &i64| seconds > 100_000_000);
        let unix = unix_s.and_then(|seconds| DateTime::from_timestamp(seconds, 0));
        if let Some((utc, true)) = unix.map(|it| (it.naive_utc(), true)).or(parse_with_zone(text))
            && YEARS.contains(&utc.year())
        {
            return Ok(Self::from_utc(utc));
        }
        let time = DateTime::parse_from_rfc3339(text.trim()).map_err(
            |_| "must be an RFC 3339 time with seconds and a zone, such as 2025-10-16T10:00:00Z",
        )?;
        if !YEARS.contains(&time.year()) {
            return Err("must lie in the years 1957 to 2100");
        }
        Ok(Self(time.to_utc()))
    }
}

impl<'de> Deserialize<'de> for Timestamp {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        // Unix time needs no quotes.
        let value = toml::Value::deserialize(from)?;
        let text = value.as_str().map_or_else(|| value.to_string(), String::from);
        text.parse().map_err(de::Error::custom)
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.to_rfc3339_opts(SecondsFormat::AutoSi, true))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_usual_zone_gives_the_same_instant() {
        let expected: Timestamp = "2026-03-04T10:00:00Z".parse().unwrap();
        for text in [
            "2026-03-04 10:00:00 UTC",
            "2026-03-04T10:00:00.000z",
            "2026-03-04T10:00Z",
            "2026-03-04 10:00:00+00",
            "2026-03-04T12:00:00+0200",
            "2026-03-04 15:30:00 +05:30",
            "2026-03-04 05:00:00 GMT-5",
            "2026-03-04 11:00:00 CET",
            "2026-03-04 10:00:00 +0000 UTC",
            "2026-03-04 10:00:00 (UTC)",
            "2026-03-04T11:00:00+01:00[Europe/Oslo]",
            "20260304T100000Z",
            "2026-03-04 10:00:00,000Z",
            "1772618400",
            "Wed Mar 04 2026 11:00:00 GMT+0100 (Central European Standard Time)",
            "Wed, 04 Mar 2026 10:00:00 GMT",
        ] {
            assert_eq!(text.parse(), Ok(expected), "{text}");
        }
        for text in ["2026-03-04 10:00:00 CST", "2026-03-04 10:00:00 PM", "03/04/2026 10:00:00"] {
            assert_eq!(parse_iso(text), None, "{text}");
        }
    }
}
