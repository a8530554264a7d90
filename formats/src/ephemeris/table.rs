//! Tables of times and positions.

use std::collections::HashMap;

use super::collection::{Collection, MAX_POSITIONS};
use super::frame::Axes;
use super::stk::geodetic_km;
use super::time_system::TimeSystem;
use super::titles::Titles;
use crate::document::FileError;
use crate::quantity::Quantity;
use crate::table::{Column, Coordinates, Row, Table};
use crate::timestamp::Timestamp;

const TIME: usize = 0;
const SATELLITE: usize = 1;
const FRAME: usize = 2;
const TIME_SYSTEM: usize = 3;
/// Where the three columns of the position start.
const POSITION: usize = 4;
const SHARED: [Column; 4] = [
    Column::required(&["time"]).of(Quantity::Time),
    Column::optional(&["satellite"]).or(&[
        "satellitename",
        "satname",
        "objectname",
        "spacecraft",
        "name",
        "sat",
        "object",
        "satelliteid",
        "satid",
        "objectid",
        "noradcatid",
        "noradid",
        "norad",
    ]),
    Column::optional(&[
        "frame",
        "refframe",
        "referenceframe",
        "coordinateframe",
        "coordinatesystem",
    ]),
    Column::optional(&["timesystem", "timescale"]),
];
const CARTESIAN: [Column; 3] = [
    Column::required(&["x"]).of(Quantity::Length),
    Column::required(&["y"]).of(Quantity::Length),
    Column::required(&["z"]).of(Quantity::Length),
];
const GEODETIC: [Column; 3] = [
    Coordinates::LATITUDE,
    Coordinates::LONGITUDE,
    Column::required(&["alt", "altitude"]).or(&["height"]).of(Quantity::Length),
];

/// No satellite is this few metres high, so numbers that are all smaller can only be kilometres.
const LOWEST_M: f64 = 100_000.0;

/// A row, whose lengths may still be in either unit.
struct Position {
    line: usize,
    satellite: usize,
    time_s: f64,
    axes: Axes,
    /// x, y and z, or the latitude, the longitude and the altitude.
    numbers: [f64; 3],
}

pub(super) fn read(
    titles: Titles,
    collection: &mut Collection<'_>,
    notices: &mut Vec<String>,
) -> Result<(), FileError> {
    let own = if titles.is_cartesian { CARTESIAN } else { GEODETIC };
    let mut table = Table::expect(&titles.document, &[&SHARED[..], &own].concat())?;
    let coordinates =
        (!titles.is_cartesian).then(|| Coordinates::find(&mut table, POSITION, POSITION + 1));
    let coordinates = coordinates.transpose()?;
    notices.extend(table.header.ignored_columns("ephemeris"));

    let (mut numbers, mut satellites, mut is_dated) = (HashMap::new(), Vec::new(), false);
    let positions = table.read(MAX_POSITIONS, |row| {
        let name =
            if row.text(SATELLITE).is_empty() { titles.name.clone() } else { row.name(SATELLITE)? };
        let satellite = *numbers.entry(name).or_insert_with_key(|name: &String| {
            satellites.push((name.clone(), row.line, Vec::new()));
            satellites.len() - 1
        });
        let length = |axis: usize| row.number(POSITION + axis, -1e12..=1e12);
        let (axes, numbers) = match &coordinates {
            Some(coordinates) => {
                let place = coordinates.read(row)?;
                (Axes::Fixed, [place.lat_deg, place.lon_deg, length(2)?])
            }
            None => {
                let axes = stated(row, FRAME, titles.axes, Axes::named)?;
                (axes.ok_or("its frame is empty")?, [length(0)?, length(1)?, length(2)?])
            }
        };
        let (time_s, has_date) = time_s(row, &titles, collection.start)?;
        is_dated |= has_date;
        Ok(Position { line: row.line, satellite, time_s, axes, numbers })
    })?;

    let lengths = |it: &Position| if titles.is_cartesian { it.numbers } else { [it.numbers[2]; 3] };
    let is_in_km =
        !titles.has_unit && positions.iter().flat_map(lengths).all(|it| it.abs() < LOWEST_M);
    let unit_km = if is_in_km { 1.0 } else { 1e-3 };
    for Position { line, satellite, time_s, axes, numbers: [a, b, c] } in positions {
        let position_km = match titles.is_cartesian {
            true => [a, b, c].map(|length| length * unit_km),
            false => geodetic_km(a, b, c * unit_km),
        };
        satellites[satellite].2.push(collection.sample(line, time_s, axes.into(), position_km)?);
    }
    if !is_dated {
        notices.push(format!(
            "ephemeris: its times have no date, so they count from time.start, {}, which decides \
             where the Sun is",
            collection.start
        ));
    }
    satellites
        .into_iter()
        .try_for_each(|(name, line, samples)| collection.add((&name, ""), line, samples))
}

/// What a row's own cell names, or else the titles. The two must agree.
fn stated<T: PartialEq>(
    row: &Row<'_>,
    column: usize,
    in_titles: Option<T>,
    read: fn(&str) -> Result<T, String>,
) -> Result<Option<T>, String> {
    let cell = Some(row.text(column)).filter(|text| !text.is_empty());
    match (cell.map(read).transpose()?, in_titles) {
        (Some(own), Some(other)) if own != other => {
            Err(row.error_about(column, "contradicts the titles, or a line above them"))
        }
        (own, other) => Ok(own.or(other)),
    }
}

/// The seconds from `start`, and whether the row has a date.
fn time_s(row: &Row<'_>, titles: &Titles, start: Timestamp) -> Result<(f64, bool), String> {
    let system = stated(row, TIME_SYSTEM, titles.time_system, TimeSystem::named)?;
    let system = system.unwrap_or(TimeSystem::Utc);
    let (time, is_dated) = match titles.time_format {
        Some(format) => {
            let time = format.read(row.text(TIME), start);
            let problem =
                "is not a time in the form that its title names, within 30 years of time.start";
            (time.ok_or_else(|| row.error_about(TIME, problem))?, format.is_dated())
        }
        None => {
            let moment = row.moment(TIME, start)?;
            // Seconds of GPS time count from 1980, and those of the other clocks from any of several years.
            if system != TimeSystem::Utc && !row.text(TIME).contains([':', 'T']) {
                return Err(
                    row.error_about(TIME, "is a number on another clock than UTC; write dates")
                );
            }
            (moment.time, moment.is_dated)
        }
    };
    Ok((if is_dated { system.elapsed_s(time.secs(), start) } else { time.secs() }, is_dated))
}
