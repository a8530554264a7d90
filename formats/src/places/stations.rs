//! Ground stations.

use std::ops::RangeInclusive;

use super::place::{Areas, Listing, Place};
use super::reader::{merge_repeats, read};
use crate::document::{Document, FileError};
use crate::limits::{MAX_STATIONS, STATION_RATES_BPS};
use crate::quantity::Quantity;
use crate::table::{Column, Location, Row};
use crate::wording::{counted, first_few, letters_of, quote};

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
    /// The rate at which it passes on what it has received.
    pub backhaul_bps: Option<f64>,
}

const ALTITUDES_M: RangeInclusive<f64> = -500.0..=9000.0;
const MASKS_DEG: RangeInclusive<f64> = 0.0..=90.0;
const ANTENNA_COUNTS: RangeInclusive<f64> = 1.0..=10_000.0;

const ALTITUDE: usize = 1;
const MASK: usize = 2;
const RATE: usize = 3;
const ANTENNAS: usize = 4;
const BACKHAUL: usize = 5;
const COLUMNS: [Column; 6] = [
    Column::optional(&["name"]).or(&OTHER_NAMES),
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
    Column::optional(&["backhaul", "backhaulrate", "backhaulbandwidth", "backhaulcapacity"])
        .of(Quantity::Rate)
        .with_stated_unit(),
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

/// The stations of `document`, without repeats and without those that were never placed.
pub fn read_stations(
    document: &Document,
    notices: &mut Vec<String>,
) -> Result<Vec<Station>, FileError> {
    let listing =
        Listing { noun: "station", columns: &COLUMNS, limit: MAX_STATIONS, areas: Areas::Sites };
    let mut heights = Heights::default();
    let mut places = read(document, &listing, notices, &mut |row, location| {
        // A map that knows no heights writes 0, so a property is the better source.
        location.alt_m = heights.read(row)?.unwrap_or(location.alt_m);
        unnamed_station(*location, row)
    })?;
    heights.check().map_err(|problem| document.error(problem))?;

    let unset = places.extract_if(.., |place| place.location.is_unset());
    let unset: Vec<_> = unset.map(|place| name(&place)).collect();
    if !unset.is_empty() {
        notices.push(format!(
            "stations: left out {} at exactly 0° N, 0° E, which stands for a position that was \
             never set: {}. For one that really is there, write a latitude of 0.0001",
            counted(unset.len(), "station"),
            first_few(&unset)
        ));
    }
    merge_repeats(&mut places, "station", |_| (), name, notices);
    if places.is_empty() {
        let path = document.path.display();
        notices.push(format!("{path} lists no station, so there is no ground"));
    }
    Ok(places.into_iter().map(|place| Station { name: name(&place), ..place.details }).collect())
}

fn name(place: &Place<Station>) -> String {
    place.name.as_deref().map_or_else(|| format!("Station {}", place.number), String::from)
}

/// The station at `location`, with the settings that `row` gives it.
fn unnamed_station(location: Location, row: &Row<'_>) -> Result<Station, String> {
    let antennas = row.optional_number(ANTENNAS, ANTENNA_COUNTS)?;
    if antennas.is_some_and(|count| count.fract() != 0.0) {
        return Err(row.error_about(ANTENNAS, "must be a whole number"));
    } else if !ALTITUDES_M.contains(&location.alt_m) {
        let (least, most) = ALTITUDES_M.into_inner();
        return Err(format!("the height {} must be from {least} to {most} m", location.alt_m));
    }
    Ok(Station {
        name: String::new(),
        location,
        min_elevation_deg: row.optional_number(MASK, MASKS_DEG)?,
        rate_bps: row.optional_number(RATE, STATION_RATES_BPS)?,
        backhaul_bps: row.optional_number(BACKHAUL, STATION_RATES_BPS)?,
        antennas: antennas.map(|count| count as u32),
    })
}

/// Reads the column of heights. A title such as "elevation" may also mean the lowest angle at which
/// a station sees, so a column whose values would all do for such an angle is refused as unclear.
#[derive(Default)]
struct Heights {
    /// Its title, once that and one of its values would do for a mask.
    unclear_title: Option<String>,
    some_cannot_be_a_mask: bool,
}

impl Heights {
    fn read(&mut self, row: &Row<'_>) -> Result<Option<f64>, String> {
        let alt_m = row.optional_number(ALTITUDE, ALTITUDES_M)?;
        let has_unit = row.text(ALTITUDE).ends_with(char::is_alphabetic);
        match alt_m {
            None | Some(0.0) => {}
            Some(value) if MASKS_DEG.contains(&value) && !has_unit => {
                let is_unclear = |title: &&str| {
                    ["elevation", "elev"].contains(&&*letters_of(title))
                        && row.title(MASK).is_none()
                };
                self.unclear_title = row.title(ALTITUDE).filter(is_unclear).map(quote);
            }
            Some(_) => self.some_cannot_be_a_mask = true,
        }
        Ok(alt_m)
    }

    fn check(self) -> Result<(), String> {
        match self.unclear_title.filter(|_| !self.some_cannot_be_a_mask) {
            Some(title) => Err(format!(
                "{title} could be a height or a mask; title it alt_m or min_elevation_deg"
            )),
            None => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests;
