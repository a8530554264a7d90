//! Gathering the positions of a file, segment by segment, into one list for each satellite.

use std::collections::HashMap;

use super::frame::{Axes, Frame, ToTeme};
use crate::document::{Document, FileError};
use crate::timestamp::Timestamp;
use crate::wording::{first_few, quote, tidy_name};

pub(super) const MAX_POSITIONS: usize = 2_000_000;
const MAX_EPHEMERIDES: usize = 10_000;

/// Every time of the era is nearer than this to every other.
const MAX_TIME_S: f64 = 5e9;

/// Two rows of one instant may differ by their rounding.
const SAME_INSTANT_KM: f64 = 1.0;

/// Two predictions of one satellite differ by less than this, and none moves faster than that.
const SAME_SATELLITE_KM: f64 = 100.0;
const FASTEST_KM_S: f64 = 12.0;

/// Where one satellite is over time.
pub struct Ephemeris {
    /// The satellite's name, or else that of the file.
    pub name: String,
    /// The line of the file on which it first appears, from 1.
    pub line: usize,
    /// At least one, in order of time.
    pub samples: Vec<Sample>,
}

/// Where a satellite is at one time.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    /// Seconds from the scenario's start.
    pub time_s: f64,
    /// From the Earth's centre.
    pub position_km: [f64; 3],
    /// Whether its axes turn with the Earth. Otherwise they are SGP4's (TEME).
    pub is_fixed: bool,
    /// The line of the file, from 1.
    pub line: usize,
}

impl Sample {
    /// The distance to `other`, unless only one of the two turns with the Earth.
    fn distance_km(&self, other: &Self) -> Option<f64> {
        let squares = (0..3).map(|axis| (self.position_km[axis] - other.position_km[axis]).powi(2));
        (self.is_fixed == other.is_fixed).then(|| squares.sum::<f64>().sqrt())
    }
}

/// What tells satellites apart: a name, and whatever else the format has.
type Identity = (String, String);

pub(super) struct Collection<'a> {
    pub(super) document: &'a Document,
    pub(super) start: Timestamp,
    to_teme: ToTeme,
    positions: usize,
    /// Each satellite, still without its samples, and its segments.
    satellites: Vec<(Ephemeris, Vec<Vec<Sample>>)>,
    numbers: HashMap<Identity, usize>,
}

impl<'a> Collection<'a> {
    pub(super) fn new(document: &'a Document, start: Timestamp) -> Self {
        let (satellites, numbers) = Default::default();
        Self { document, start, to_teme: ToTeme::default(), positions: 0, satellites, numbers }
    }

    /// The sample for a position in `frame`.
    pub(super) fn sample(
        &mut self,
        line: usize,
        time_s: f64,
        frame: Frame,
        position_km: [f64; 3],
    ) -> Result<Sample, FileError> {
        self.positions += 1;
        if self.positions > MAX_POSITIONS {
            return Err(self.document.too_many(MAX_POSITIONS, "positions"));
        } else if !(-MAX_TIME_S..MAX_TIME_S).contains(&time_s) {
            return Err(self.document.at(line, "the time lies outside the years 1957 to 2100"));
        }
        let since_j2000_s = self.start.since_j2000_s() + time_s;
        let position_km = self.to_teme.turn(frame, since_j2000_s, position_km);
        Ok(Sample { time_s, position_km, is_fixed: frame.axes == Axes::Fixed, line })
    }

    /// Adds a segment that starts on `line` to the satellite with this `name` and `id`. One without a
    /// name takes that of the file.
    pub(super) fn add(
        &mut self,
        (name, id): (&str, &str),
        line: usize,
        mut samples: Vec<Sample>,
    ) -> Result<(), FileError> {
        let document = self.document;
        let stem = document.path.file_stem().unwrap_or_default().to_string_lossy();
        let name = tidy_name(if name.trim().is_empty() { &stem } else { name });
        let name = name.map_err(|problem| document.at(line, problem))?;
        samples.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
        if samples.is_empty() {
            return Err(document.at(line, format!("no position of {} follows", quote(&name))));
        }
        for pair in samples.windows(2).filter(|pair| pair[0].time_s == pair[1].time_s) {
            if pair[0].distance_km(&pair[1]).is_some_and(|km| km > SAME_INSTANT_KM) {
                let problem = format!(
                    "has the time of line {}, but another position; give times with all their \
                     digits, and each satellite its name, in a table by a column `satellite`",
                    pair[0].line
                );
                return Err(document.at(pair[1].line, problem));
            }
        }
        let count = self.satellites.len();
        let number = *self.numbers.entry((name.clone(), id.into())).or_insert(count);
        if number == MAX_EPHEMERIDES {
            return Err(document.too_many(MAX_EPHEMERIDES, "satellites"));
        } else if number == count {
            self.satellites.push((Ephemeris { name, line, samples: Vec::new() }, Vec::new()));
        }
        self.satellites[number].1.push(samples);
        Ok(())
    }

    /// Joins each satellite's segments. Where two overlap, the one that ends later holds.
    pub(super) fn finish(self, notices: &mut Vec<String>) -> Result<Vec<Ephemeris>, FileError> {
        let (mut ephemerides, mut overlapping) = (Vec::new(), Vec::new());
        for (mut ephemeris, mut segments) in self.satellites {
            segments.sort_by(|a, b| a[0].time_s.total_cmp(&b[0].time_s));
            let (samples, mut has_overlap) = (&mut ephemeris.samples, false);
            for segment in segments {
                let (first, last) = (segment[0], segment[segment.len() - 1]);
                let from = samples.partition_point(|sample| sample.time_s < first.time_s);
                if let Some(replaced) = samples.get(from) {
                    let reach_km = FASTEST_KM_S * (replaced.time_s - first.time_s);
                    if replaced.distance_km(&first) > Some(SAME_SATELLITE_KM + reach_km) {
                        let problem = format!(
                            "puts {} far from where line {} has it then; if these are two \
                             satellites, give them different names",
                            quote(&ephemeris.name),
                            replaced.line
                        );
                        return Err(self.document.at(first.line, problem));
                    }
                }
                has_overlap |= samples.last().is_some_and(|it| it.time_s > first.time_s);
                if samples.last().is_none_or(|it| it.time_s <= last.time_s) {
                    samples.splice(from.., segment);
                }
            }
            overlapping.extend(has_overlap.then(|| ephemeris.name.clone()));
            ephemerides.push(ephemeris);
        }
        if ephemerides.is_empty() {
            return Err(self.document.error("is an ephemeris without any position"));
        } else if !overlapping.is_empty() {
            notices.push(format!(
                "ephemeris: where segments overlap, the one that ends later is flown: {}",
                first_few(&overlapping)
            ));
        }
        Ok(ephemerides)
    }
}

/// The number in `word`. Fortran writes its exponents with a D.
pub(super) fn number(word: &str) -> Result<f64, String> {
    let value = word.parse().ok().or_else(|| word.replace(['D', 'd'], "e").parse().ok());
    let value = value.filter(|value: &f64| value.abs() < 1e15);
    value.ok_or_else(|| format!("{} is not a number", quote(word)))
}

/// Refuses an ephemeris that is centred on another body than the Earth.
pub(super) fn check_centre(name: &str) -> Result<(), String> {
    match name.eq_ignore_ascii_case("earth") || name == "399" {
        true => Ok(()),
        false => Err(format!("the centre is {}; give positions from the Earth's", quote(name))),
    }
}
