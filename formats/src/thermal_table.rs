//! A processor's power and temperature over time, from a table.

use std::path::Path;

use crate::document::{Document, FileError};
use crate::quantity::Quantity;
use crate::table::{Column, Table};
use crate::timestamp::Timestamp;
use crate::wording::counted;

const MAX_ROWS: usize = 2_000_000;

/// What loggers and spreadsheets write for a reading that failed.
const NO_READING: [&str; 7] = ["", "nan", "na", "n/a", "#n/a", "null", "-"];

const TIME: usize = 0;
const POWER: usize = 1;
const TEMPERATURE: usize = 2;
const COLUMNS: [Column; 3] = [
    Column::required(&["time"])
        .or(&["elapsed", "elapsedtime", "timestamp", "datetime", "unixtime", "seconds", "t"])
        .of(Quantity::Time),
    Column::required(&["power"]).or(&["totalpower", "pwr", "watts", "p"]).of(Quantity::Power),
    Column::required(&["temperature", "temp"])
        .or(&["tj", "chiptemperature", "chiptemp", "cputemperature", "cputemp", "gputemp"])
        .of(Quantity::Temperature),
];

/// One reading of a processor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ThermalSample {
    /// From any origin.
    pub time_s: f64,
    /// The draw, which holds until the next reading.
    pub power_w: f64,
    /// The chip's temperature.
    pub temperature_c: f64,
}

/// The readings of a table with the columns `time_s,power_w,temperature_c`. `text` is that of `path`.
pub fn read_thermal_table(
    path: &Path,
    text: String,
    notices: &mut Vec<String>,
) -> Result<Vec<ThermalSample>, FileError> {
    let document = Document::new(path, text);
    let table = Table::expect(&document, &COLUMNS)?;
    notices.extend(table.header.ignored_columns("thermal logs"));
    let mut latest_s = f64::MIN;
    let rows = table.read(MAX_ROWS, |row| {
        let time_s = row.moment(TIME, Timestamp::UNIX_EPOCH)?.time.secs();
        if time_s < std::mem::replace(&mut latest_s, time_s) {
            let problem = "is before the row above; sort the rows, and give each run its own file";
            return Err(row.error_about(TIME, problem));
        }
        let is_missing =
            |column| NO_READING.iter().any(|word| word.eq_ignore_ascii_case(row.text(column)));
        if is_missing(POWER) || is_missing(TEMPERATURE) {
            return Ok(None);
        }
        Ok(Some(ThermalSample {
            time_s,
            power_w: row.number(POWER, 0.0..=1000.0)?,
            temperature_c: row.number(TEMPERATURE, -100.0..=200.0)?,
        }))
    })?;
    let samples: Vec<_> = rows.iter().flatten().copied().collect();
    if samples.len() < rows.len() {
        let skipped = counted(rows.len() - samples.len(), "row");
        notices.push(format!("{}: left out {skipped} without both readings", path.display()));
    }
    Ok(samples)
}
