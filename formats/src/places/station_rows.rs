//! Stations from the rows of a table.

use std::ops::RangeInclusive;

use crate::document::{Document, FileError};
use crate::limits::MAX_STATIONS;
use crate::quantity::Quantity;
use crate::table::{Column, Coordinates, Location, Row, Table, first_row};
use crate::wording::{letters_of, quote};

/// A ground station as a file gives it. Where it has no value of its own, the settings apply.
#[derive(Clone, Debug, PartialEq)]
pub struct Station {
    /// Its name, which another may have too.
    pub name: String,
    /// Where it stands.
    pub location: Location,
    /// The lowest elevation at which it sees a satellite.
    pub min_elevation_deg: Option<f64>,
    /// The rate of its downlink.
    pub rate_bps: Option<f64>,
    /// How many satellites it can receive at once.
    pub antennas: Option<u32>,
}

pub(super) const ALTITUDES_M: RangeInclusive<f64> = -500.0..=9000.0;
const MASKS_DEG: RangeInclusive<f64> = 0.0..=90.0;
const RATES_BPS: RangeInclusive<f64> = 1e3..=1e13;
const ANTENNA_COUNTS: RangeInclusive<f64> = 1.0..=10_000.0;

pub(super) const NAME: usize = 0;
const ALTITUDE: usize = 1;
const MASK: usize = 2;
const RATE: usize = 3;
const ANTENNAS: usize = 4;
/// The coordinates come last, since a map's features have theirs apart from their properties.
pub(super) const LATITUDE: usize = 5;
const LONGITUDE: usize = 6;
pub(super) const COLUMNS: [Column; 7] = [
    Column::required(&["name"]).or(&OTHER_NAMES),
    Column::optional(&["alt", "altitude", "height"])
        .or(&["elevation", "elev"])
        .of(Quantity::Length)
        .otherwise("the height is 0 m"),
    Column::optional(&MASKS)
        .or(&["elevationangle", "elevationdeg", "elevationdegrees", "elevdeg", "cutoff", "horizon"])
        .of(Quantity::Angle)
        .otherwise("the mask is ground.min_elevation_deg"),
    Column::optional(&["rate", "datarate", "bitrate", "downlinkrate"])
        .or(&["downlink", "downlinkdatarate", "bandwidth", "capacity", "throughput", "speed"])
        .of(Quantity::Rate)
        .with_stated_unit()
        .otherwise("the rate is ground.rate_bps"),
    Column::optional(&["antennas", "antennacount", "numantennas", "numberofantennas"]).or(&[
        "noofantennas",
        "noantennas",
        "nantennas",
        "antennae",
        "dishes",
    ]),
    Coordinates::LATITUDE,
    Coordinates::LONGITUDE,
];

/// The titles that may stand for a name, best first.
const OTHER_NAMES: [&str; 21] = [
    "stationname",
    "station",
    "groundstationname",
    "groundstation",
    "gsname",
    "sitename",
    "site",
    "gatewayname",
    "gateway",
    "facility",
    "gs",
    "location",
    "place",
    "city",
    "label",
    "title",
    "stationid",
    "siteid",
    "gsid",
    "code",
    "id",
];

const MASKS: [&str; 14] = [
    "minelevation",
    "minimumelevation",
    "minelevationangle",
    "minimumelevationangle",
    "minelev",
    "minel",
    "elevationmin",
    "mask",
    "maskangle",
    "elevationmask",
    "elevmask",
    "horizonmask",
    "minhorizon",
    "elevationcutoff",
];

/// The columns of Hypatia's `ground_stations.txt`, which has no header. Its basic form has five.
const HYPATIA: [&str; 8] = ["", "name", "lat_deg", "lon_deg", "alt_m", "", "", ""];

pub(super) fn stations(
    document: &Document,
    notices: &mut Vec<String>,
) -> Result<Vec<Station>, FileError> {
    let mut table = match hypatia_table(document)? {
        Some(table) => {
            let path = document.path.display();
            notices.push(format!(
                "{path} has no header, so it is read as Hypatia's: id, name, latitude, longitude \
                 and height in metres"
            ));
            table
        }
        None => Table::expect(document, &COLUMNS)?,
    };
    let coordinates = Coordinates::find(&mut table, LATITUDE, LONGITUDE)?;
    notices.extend(table.header.ignored_columns("stations"));
    let mut heights = Heights::default();
    let stations = table.read(MAX_STATIONS, |row| {
        let name = row.name(NAME)?;
        let location = coordinates.read(row)?;
        let alt_m = heights.read(row)?.unwrap_or(0.0);
        station(name, Location { alt_m, ..location }, row)
    })?;
    heights.check(&table).map_err(|problem| document.error(problem))?;
    Ok(stations)
}

fn hypatia_table(document: &Document) -> Result<Option<Table<'_>>, FileError> {
    let Some((delimiter, mut cells)) = first_row(document) else { return Ok(None) };
    while cells.iter().next_back() == Some("") {
        cells.truncate(cells.len() - 1);
    }
    let is_number = |cell: &str| cell.replace(',', ".").parse::<f64>().is_ok();
    let fits = [5, 8].contains(&cells.len())
        && cells[0].trim_end_matches(".0").parse::<u32>().is_ok()
        && !is_number(&cells[1])
        && cells.iter().skip(2).all(is_number);
    let table = || {
        Table::with_titles(document, &COLUMNS, &HYPATIA[..cells.len()], (&document.text, delimiter))
    };
    fits.then(table).transpose()
}

/// The station at `location`, with the settings that `row` gives it.
pub(super) fn station(name: String, location: Location, row: &Row<'_>) -> Result<Station, String> {
    let antennas = row.optional_number(ANTENNAS, ANTENNA_COUNTS)?;
    if antennas.is_some_and(|count| count.fract() != 0.0) {
        return Err(row.error_about(ANTENNAS, "must be a whole number"));
    }
    Ok(Station {
        name,
        location,
        min_elevation_deg: row.optional_number(MASK, MASKS_DEG)?,
        rate_bps: row.optional_number(RATE, RATES_BPS)?,
        antennas: antennas.map(|count| count as u32),
    })
}

/// Reads the column of heights. A title such as "elevation" may also mean the lowest angle at which
/// a station sees, so a column whose values would all do for such an angle is refused as unclear.
#[derive(Default)]
pub(super) struct Heights {
    some_could_be_a_mask: bool,
    some_cannot: bool,
}

impl Heights {
    pub(super) fn read(&mut self, row: &Row<'_>) -> Result<Option<f64>, String> {
        let alt_m = row.optional_number(ALTITUDE, ALTITUDES_M)?;
        let has_unit = row.text(ALTITUDE).ends_with(char::is_alphabetic);
        match alt_m {
            None | Some(0.0) => {}
            Some(value) if MASKS_DEG.contains(&value) && !has_unit => {
                self.some_could_be_a_mask = true;
            }
            Some(_) => self.some_cannot = true,
        }
        Ok(alt_m)
    }

    pub(super) fn check(&self, table: &Table<'_>) -> Result<(), String> {
        let title = table.header.title(ALTITUDE).unwrap_or("");
        let is_unclear = ["elevation", "elev"].contains(&&*letters_of(title))
            && table.header.title(MASK).is_none()
            && self.some_could_be_a_mask
            && !self.some_cannot;
        match is_unclear {
            true => Err(format!(
                "{} could be a height or a mask; title it alt_m or min_elevation_deg",
                quote(title)
            )),
            false => Ok(()),
        }
    }
}
