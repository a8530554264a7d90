//! A processor's power and temperature over time, from a table. That may be the one which jtop logs.

use std::ops::RangeInclusive;
use std::path::Path;

use crate::document::{Document, FileError};
use crate::quantity::Quantity;
use crate::table::{Column, Row, Table};
use crate::thermal_columns::{ChosenColumns, ThermalChoice, chosen_columns};
use crate::timestamp::Timestamp;
use crate::title_line::words_of;
use crate::wording::{counted, quote};

const MAX_ROWS: usize = 2_000_000;

/// What loggers and spreadsheets write for a reading that failed.
const NO_READING: [&str; 9] = ["", "nan", "na", "n/a", "#n/a", "null", "none", "off", "-"];

/// What a Jetson's sensor reads while its part is switched off.
const SENSOR_OFF_C: RangeInclusive<f64> = -256.0..=-256.0;

/// The numbers by which a spreadsheet counts the days from 1954 to 2119.
const DAY_NUMBERS: RangeInclusive<f64> = 20_000.0..=80_000.0;

/// Such numbers are days if they span less than this. As seconds they would be no thermal log.
const MAX_DAYS: f64 = 10.0;

const TIME: usize = 0;
const POWER: usize = 1;
const TEMPERATURE: usize = 2;
const COLUMNS: [Column; 3] = [
    Column::required(&["time"])
        .or(&[
            "elapsed",
            "elapsedtime",
            "timestamp",
            "datetime",
            "unixtime",
            "seconds",
            "t",
            "date",
        ])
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

/// A row, which may lack either reading.
struct Readings {
    time_s: f64,
    power_w: Option<f64>,
    temperature_c: Option<f64>,
}

/// The readings of a table with the columns `time_s,power_w,temperature_c`, with those of jtop, or with
/// those of the user's `choice`. `text` is that of `path`.
pub fn read_thermal_table(
    path: &Path,
    text: String,
    choice: &ThermalChoice,
    notices: &mut Vec<String>,
) -> Result<Vec<ThermalSample>, FileError> {
    let document = Document::new(path, text);
    let (rows, [power, temperature]) = match chosen_columns(&document, choice)? {
        None => {
            let table = Table::expect(&document, &COLUMNS).map_err(|mut error| {
                if error.problem.starts_with("has no column") {
                    error.problem += ", or choose columns with --power and --temperature";
                }
                error
            })?;
            notices.extend(table.header.ignored_columns("thermal logs"));
            (read_rows(&table, path, notices)?, [POWER, TEMPERATURE].map(|it| title(&table, it)))
        }
        Some(chosen) => read_chosen(&chosen, path, notices)?,
    };
    let sample = |row: &Readings| {
        Some(ThermalSample {
            time_s: row.time_s,
            power_w: row.power_w?,
            temperature_c: row.temperature_c?,
        })
    };
    let samples: Vec<_> = rows.iter().filter_map(sample).collect();
    if samples.is_empty() && !rows.is_empty() {
        let (all, [power, temperature]) =
            (counted(rows.len(), "row"), [power, temperature].map(|it| quote(&it)));
        let has_power = rows.iter().any(|row| row.power_w.is_some());
        let has_temperature = rows.iter().any(|row| row.temperature_c.is_some());
        return Err(document.error(match (has_power, has_temperature) {
            (true, true) => format!("none of its {all} has both {power} and {temperature}; put the readings of one time in one row"),
            (true, false) => format!("{temperature} is empty in all {all}, or its sensor is off; --temperature chooses another column"),
            (false, true) => format!("{power} is empty in all {all}; --power chooses another column"),
            (false, false) => format!("{power} and {temperature} are empty in all {all}"),
        }));
    } else if samples.len() < rows.len() {
        let skipped = counted(rows.len() - samples.len(), "row");
        notices.push(format!("{}: left out {skipped} without both readings", path.display()));
    }
    Ok(samples)
}

/// The rows under the first of the `chosen` sensors that is ever on, and the titles of the power and
/// the temperature.
fn read_chosen(
    chosen: &ChosenColumns<'_>,
    path: &Path,
    notices: &mut Vec<String>,
) -> Result<(Vec<Readings>, [String; 2]), FileError> {
    let mut read = |sensor, rail| -> Result<_, FileError> {
        let document = chosen.table(sensor, rail);
        let table = Table::expect(&document, &COLUMNS)?;
        let name = |pick, column| chosen.title(pick).map_or(title(&table, column), String::from);
        Ok((read_rows(&table, path, notices)?, [name(rail, POWER), name(sensor, TEMPERATURE)]))
    };
    let (sensors, rails) = (chosen.sensors(), chosen.rails());
    let (mut rows, [mut power, mut temperature]) = read(sensors[0], rails[0])?;
    for &sensor in &sensors[1..] {
        if rows.iter().all(|row| row.temperature_c.is_none()) {
            (rows, [_, temperature]) = read(sensor, rails[0])?;
        }
    }
    for &rail in &rails[1..] {
        let (others, [name, _]) = read(sensors[0], rail)?;
        for (row, other) in rows.iter_mut().zip(others) {
            row.power_w = row.power_w.zip(other.power_w).map(|(own, other)| own + other);
        }
        power += &format!(" + {name}");
    }
    notices.push(format!(
        "thermal logs: the temperature is {temperature} and the power is {power}; --temperature \
         and --power choose others"
    ));
    Ok((rows, [power, temperature]))
}

fn title(table: &Table<'_>, column: usize) -> String {
    table.header.title(column).unwrap_or("").into()
}

fn read_rows(
    table: &Table<'_>,
    path: &Path,
    notices: &mut Vec<String>,
) -> Result<Vec<Readings>, FileError> {
    let seconds_each = counted_days(table, path, notices);
    let mut latest_s = f64::MIN;
    table.read(MAX_ROWS, |row| {
        let time_s = match seconds_each {
            Some(seconds) => seconds * row.number(TIME, -1e12..=1e12)?,
            None => row.moment(TIME, Timestamp::UNIX_EPOCH)?.time.secs(),
        };
        if time_s < std::mem::replace(&mut latest_s, time_s) {
            let problem = "is before the row above; sort the rows, and give each run its own file";
            return Err(row.error_about(TIME, problem));
        }
        let temperature_c = match reading(row, TEMPERATURE, -100.0..=200.0) {
            Err(_) if row.number(TEMPERATURE, SENSOR_OFF_C).is_ok() => None,
            other => other?,
        };
        Ok(Readings { time_s, power_w: reading(row, POWER, 0.0..=1000.0)?, temperature_c })
    })
}

fn reading(
    row: &Row<'_>,
    column: usize,
    range: RangeInclusive<f64>,
) -> Result<Option<f64>, String> {
    let is_missing = NO_READING.iter().any(|word| word.eq_ignore_ascii_case(row.text(column)));
    (!is_missing).then(|| row.number(column, range)).transpose()
}

/// If the times are a count of days, which must never be taken for Unix time, the factor that makes
/// seconds of them once the unit in their title has been applied.
fn counted_days(table: &Table<'_>, path: &Path, notices: &mut Vec<String>) -> Option<f64> {
    let words = words_of(table.header.title(TIME)?);
    let unit_s = words.iter().find_map(|word| Quantity::Time.convert(1.0, word));
    if let Some(unit_s) = unit_s {
        return (unit_s == 86_400.0).then_some(1.0);
    }
    let days = table.read(MAX_ROWS, |row| row.number(TIME, DAY_NUMBERS)).ok()?;
    let span = days.last()? - days.first()?;
    (span < MAX_DAYS && days.iter().any(|day| day.fract() != 0.0)).then(|| {
        let path = path.display();
        notices.push(format!("{path}: its times are read as a spreadsheet's day numbers"));
        86_400.0
    })
}
