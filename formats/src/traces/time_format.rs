//! The ways in which STK and GMAT write a time.

use iapetus_core::Time;

use super::limits::MAX_OFFSET_S;
use crate::timestamp::{self, Timestamp};
use crate::wording::{letters_of, quote};

/// The Julian date of 2000-01-01 12:00.
const J2000: f64 = 2_451_545.0;

#[derive(Clone, Copy)]
pub(crate) enum TimeFormat {
    /// UTC, in any of these layouts or in ISO 8601.
    Calendar(&'static [&'static str]),
    /// Units of this many seconds from the scenario's start.
    Elapsed(f64),
    /// Days of UTC, with this value at J2000.
    Julian(f64),
}

impl TimeFormat {
    /// The format that a column's title names in brackets, as in `Start Time (UTCG)`.
    pub(crate) fn of(title: &str) -> Result<Self, String> {
        let unit = title.split_once('(').map_or("", |(_, unit)| unit.trim_end_matches(')'));
        Ok(match &*letters_of(unit) {
            "" | "utc" | "utcg" | "utcgregorian" => Self::Calendar(&["%d %b %Y %H:%M:%S%.f"]),
            "isoymd" | "isoyd" => Self::Calendar(&[]),
            "yyyymmdd" => Self::Calendar(&["%Y:%m:%d:%H:%M:%S%.f", "%Y/%m/%d %H:%M:%S%.f"]),
            "ddmmyyyy" => Self::Calendar(&["%d/%m/%Y %H:%M:%S%.f"]),
            "utcj" => Self::Calendar(&["%j/%y %H:%M:%S%.f"]),
            "utcjfour" => Self::Calendar(&["%j/%Y %H:%M:%S%.f"]),
            "epsec" => Self::Elapsed(1.0),
            "epmin" => Self::Elapsed(60.0),
            "ephr" => Self::Elapsed(3600.0),
            "epday" => Self::Elapsed(86_400.0),
            "jdate" => Self::Julian(J2000),
            "modjdate" => Self::Julian(J2000 - 2_400_000.5),
            // GMAT counts its modified Julian dates from another day than everyone else.
            "utcmjd" | "utcmodjulian" => Self::Julian(J2000 - 2_430_000.0),
            _ => {
                let unit = quote(unit);
                return Err(format!(
                    "times in {unit} cannot be read; export UTCG from STK, or UTCGregorian from GMAT"
                ));
            }
        })
    }

    pub(crate) fn is_dated(self) -> bool {
        !matches!(self, Self::Elapsed(_))
    }

    pub(crate) fn read(self, cell: &str, start: Timestamp) -> Option<Time> {
        let cell = cell.replace(',', ".");
        let offset_s = match self {
            Self::Calendar(layouts) => {
                let utc = timestamp::parse(&cell, layouts).or_else(|| timestamp::parse_iso(&cell));
                return Some(start.until(utc?));
            }
            Self::Elapsed(unit_s) => cell.parse::<f64>().ok()? * unit_s,
            Self::Julian(at_j2000) => {
                (cell.parse::<f64>().ok()? - at_j2000) * 86_400.0 - start.since_j2000_s()
            }
        };
        (offset_s.abs() <= MAX_OFFSET_S).then(|| Time::from_secs(offset_s))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_format_gives_the_same_instant() {
        let start: Timestamp = "2025-02-01T00:00:00Z".parse().unwrap();
        for (unit, cell) in [
            ("UTCG", "2 Feb 2025 12:00:00.000"),
            ("UTC", "02 Feb 2025 12:00:00"),
            ("ISO-YMD", "2025-02-02T12:00:00.000"),
            ("ISO-YD", "2025-033T12:00:00.000"),
            ("YYYY:MM:DD", "2025:02:02:12:00:00.000"),
            ("YYYY/MM/DD", "2025/02/02 12:00:00.000"),
            ("DD/MM/YYYY", "02/02/2025 12:00:00,000"),
            ("UTCJ", "33/25 12:00:00.000"),
            ("UTCJFOUR", "33/2025 12:00:00.000"),
            ("EpSec", "129600.000"),
            ("EpMin", "2160"),
            ("EpHr", "36"),
            ("EpDay", "1,5"),
            ("JDate", "2460709.0"),
            ("ModJDate", "60708.5"),
            ("UTC-MJD", "30709.0"),
        ] {
            let format = TimeFormat::of(&format!("Start Time ({unit})")).unwrap();
            assert_eq!(format.read(cell, start), Some(Time::from_secs(129_600.0)), "{unit}");
        }
        assert!(TimeFormat::of("Start Time (LCLG)").is_err());
    }
}
