//! A place's latitude and longitude, each of which a table may spread over several columns.

use super::angle::{Angle, Axis, Hemisphere};
use super::cells::records;
use super::column::Column;
use super::number::is_number;
use super::reader::Table;
use super::row::Row;
use crate::document::FileError;
use crate::quantity::{Quantity, SEXAGESIMAL};
use crate::wording::{letters_of, quote};

const MINUTES: [&str; 7] = ["m", "min", "mins", "minute", "minutes", "arcmin", "mm"];
const SECONDS: [&str; 7] = ["s", "sec", "secs", "second", "seconds", "arcsec", "ss"];
const HEMISPHERE: [&str; 8] = ["h", "hem", "dir", "direction", "ref", "sign", "cardinal", "card"];
const NORTH_SOUTH: [&str; 4] = ["ns", "sn", "nors", "northsouth"];
const EAST_WEST: [&str; 4] = ["ew", "we", "eorw", "eastwest"];

/// Geodetic coordinates, on the WGS 84 ellipsoid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Location {
    /// Degrees north.
    pub lat_deg: f64,
    /// Degrees east.
    pub lon_deg: f64,
    /// The height above the ellipsoid.
    pub alt_m: f64,
}

/// Where a table has all the parts of a position.
pub(crate) struct Coordinates {
    /// The latitude, and then the longitude.
    parts: [Parts; 2],
    /// The position of each column of hemispheres, with its axis unless it may serve both.
    hemispheres: Vec<(usize, Option<Axis>)>,
}

/// The columns of one coordinate.
struct Parts {
    axis: Axis,
    /// The reader's column for its degrees.
    column: usize,
    /// Positions in the table.
    minutes: Option<usize>,
    seconds: Option<usize>,
}

impl Coordinates {
    pub(crate) const LATITUDE: Column = Column::required(&["lat", "latitude"])
        .or(&[
            "geodeticlatitude",
            "stationlatitude",
            "stationlat",
            "sitelatitude",
            "sitelat",
            "gslat",
        ])
        .of(Quantity::Latitude);
    pub(crate) const LONGITUDE: Column = Column::required(&["lon", "lng", "long", "longitude"])
        .or(&[
            "geodeticlongitude",
            "stationlongitude",
            "stationlon",
            "sitelongitude",
            "sitelon",
            "gslon",
        ])
        .of(Quantity::Longitude);
    /// What a GIS calls the latitude and the longitude. They count only as a pair.
    pub(crate) const Y: Column = Column::required(&["y"])
        .or(&["pointy", "ycoord", "ycoordinate", "coordy"])
        .of(Quantity::Latitude);
    pub(crate) const X: Column = Column::required(&["x"])
        .or(&["pointx", "xcoord", "xcoordinate", "coordx"])
        .of(Quantity::Longitude);

    /// For a reader that has [`Self::LATITUDE`] and [`Self::LONGITUDE`] at these indices. The columns
    /// of minutes, seconds and hemispheres that this finds no longer count as ignored.
    pub(crate) fn find(
        table: &mut Table<'_>,
        latitude: usize,
        longitude: usize,
    ) -> Result<Self, FileError> {
        let parts = [(Axis::Latitude, latitude), (Axis::Longitude, longitude)]
            .map(|(axis, column)| Parts { axis, column, minutes: None, seconds: None });
        let mut found = Self { parts, hemispheres: Vec::new() };
        let spelled =
            |title: &str| letters_of(&title.replace(['\'', '′'], "m").replace(['"', '″'], "s"));
        let titles: Vec<_> =
            table.header.unknown_columns().map(|(at, it)| (at, spelled(it))).collect();
        // Beside a `lat_max`, a `lat_min` is the edge of a box.
        let has_box = titles.iter().any(|(_, title)| split_title(title).1 == "max");
        for (position, title) in &titles {
            let position = *position;
            let (named, rest) = split_title(title);
            let is_untitled = !table.header.titles[position].contains(char::is_alphanumeric);
            // A title that does not name its coordinate belongs to the one on its left.
            let axis = named.or_else(|| found.axis_at(position.checked_sub(1)?, table));
            let parts = found.parts.iter_mut().find(|parts| Some(parts.axis) == axis);
            match parts {
                Some(parts) if MINUTES.contains(&rest) && !has_box => {
                    parts.minutes = Some(position)
                }
                Some(parts) if SECONDS.contains(&rest) => parts.seconds = Some(position),
                _ if NORTH_SOUTH.contains(&rest) => {
                    found.hemispheres.push((position, Some(Axis::Latitude)));
                }
                _ if EAST_WEST.contains(&rest) => {
                    found.hemispheres.push((position, Some(Axis::Longitude)));
                }
                _ if rest.contains("hemi") || (named.is_some() && HEMISPHERE.contains(&rest)) => {
                    found.hemispheres.push((position, named));
                }
                // S and W are radio bands too.
                _ if axis.is_none() || rest.contains("band") => continue,
                _ if is_untitled && could_be_minutes(table, position) => {
                    let problem = "the untitled column after a coordinate may hold its minutes or \
                                   seconds; give it a title, such as lat_min or lon_sec if it does";
                    return Err(table.document.at(table.header.line, problem));
                }
                _ if !reverses_a_coordinate(table, position) => continue,
                _ if rest.is_empty() || HEMISPHERE.contains(&rest) => {
                    found.hemispheres.push((position, None));
                }
                _ => {
                    let problem = format!(
                        "the column {} may hold hemispheres; title it N/S or E/W if it does, and \
                         otherwise move it away from the coordinates",
                        quote(&table.header.titles[position])
                    );
                    return Err(table.document.at(table.header.line, problem));
                }
            }
            table.header.companions.push(position);
        }
        Ok(found)
    }

    /// The coordinate that has a part at `position`, if one has.
    fn axis_at(&self, position: usize, table: &Table<'_>) -> Option<Axis> {
        let has_part = |parts: &&Parts| {
            let degrees = table.header.places[parts.column].map(|place| place.position);
            [degrees, parts.minutes, parts.seconds].contains(&Some(position))
        };
        let hemisphere = || self.hemispheres.iter().find(|(at, _)| *at == position)?.1;
        self.parts.iter().find(has_part).map(|parts| parts.axis).or_else(hemisphere)
    }

    /// The place of `row`, at a height of zero.
    pub(crate) fn read(&self, row: &Row<'_>) -> Result<Location, String> {
        let mut named = Vec::new();
        for &(position, axis) in &self.hemispheres {
            let cell = row.cell_at(Some(position));
            let fits = |found: &Vec<Hemisphere>| {
                found.iter().all(|one| axis.is_none_or(|axis| axis == one.axis))
            };
            named.extend(Hemisphere::all_in(cell).filter(fits).ok_or_else(|| {
                let (title, cell) = (&row.header.titles[position], quote(cell));
                format!("{title} {cell} must be N or S for a latitude, and E or W for a longitude")
            })?);
        }
        let [lat_deg, lon_deg] = self.parts.each_ref().map(|parts| parts.read(row, &named));
        Ok(Location { lat_deg: lat_deg?, lon_deg: lon_deg?, alt_m: 0.0 })
    }
}

impl Parts {
    /// The coordinate, in a row whose other columns have `named` these hemispheres.
    fn read(&self, row: &Row<'_>, named: &[Hemisphere]) -> Result<f64, String> {
        let refuse = |problem: &str| row.error_about(self.column, problem);
        let Angle { degrees, hemisphere } = self.written(row).map_err(|why| refuse(&why))?;
        let mut named = named.iter().copied().filter(|one| one.axis == self.axis).chain(hemisphere);
        let title_unit = row.header.places[self.column].and_then(|place| place.unit);
        match named.next() {
            _ if hemisphere.is_some_and(|one| one.axis != self.axis) => {
                Err(refuse("has a hemisphere of the other coordinate; are the two swapped?"))
            }
            Some(first) if named.any(|other| other != first) => {
                Err(refuse("is given two hemispheres; keep one"))
            }
            Some(first) if first.is_negative => Ok(-degrees.abs()),
            Some(_) if degrees < 0.0 => Err(refuse(
                "is negative, but said to be north or east; keep the sign or the letter",
            )),
            None if title_unit.is_some_and(|unit| unit.is_reversed()) => Ok(-degrees),
            _ => Ok(degrees),
        }
    }

    fn written(&self, row: &Row<'_>) -> Result<Angle, String> {
        let range = match self.axis {
            Axis::Latitude => -90.0..=90.0,
            Axis::Longitude => -180.0..=360.0,
        };
        let text = row.text(self.column);
        let [minutes, seconds] = [self.minutes, self.seconds].map(|at| row.cell_at(at));
        let is_whole = minutes.is_empty() && seconds.is_empty();
        if is_whole && (is_number(text) || !text.contains(|c: char| c.is_ascii_digit())) {
            let title = letters_of(row.header.title(self.column).unwrap_or(""));
            if SEXAGESIMAL.contains(&split_title(&title).1) && text.contains(['.', ',']) {
                return Err("does not show where its minutes start; write it as 16°30'15\"".into());
            }
            let (digits, unit) = row.digits_and_unit(self.column)?;
            let degrees_each = unit.convert(1.0).abs();
            let range = range.start() / degrees_each..=range.end() / degrees_each;
            let degrees = row.header.marks.read(digits, &range)? * degrees_each;
            return Ok(Angle { degrees, hemisphere: None });
        }
        let whole = match (minutes, seconds) {
            ("", "") => text.into(),
            ("", _) => format!("{text} 0 {seconds}"),
            _ => format!("{text} {minutes} {seconds}"),
        };
        // Some tables put the sign of -0° 30' on the minutes, where it would pass for a dash.
        let is_signed = |part: &&str| part.starts_with(['-', '−']);
        let angle = Angle::parse(&whole).filter(|_| ![minutes, seconds].iter().any(is_signed));
        angle.filter(|angle| range.contains(&angle.degrees)).ok_or_else(|| {
            let with = if is_whole { "" } else { "with its minutes and seconds " };
            format!(
                "{with}must be an angle from {} to {}, such as -16.5, 16.5 S or 16°30'0\"S",
                range.start(),
                range.end()
            )
        })
    }
}

/// The coordinate that a title's letters start with, if any, and the rest of them.
fn split_title(letters: &str) -> (Option<Axis>, &str) {
    let stems = [
        ("latitude", Axis::Latitude),
        ("lat", Axis::Latitude),
        ("longitude", Axis::Longitude),
        ("long", Axis::Longitude),
        ("lon", Axis::Longitude),
        ("lng", Axis::Longitude),
    ];
    let split = |&(stem, axis): &(&str, Axis)| Some((Some(axis), letters.strip_prefix(stem)?));
    stems.iter().find_map(split).unwrap_or((None, letters))
}

/// Whether `test` can read every cell at `position` that is not empty, and is true of at least one.
/// It gives `None` for a cell that it cannot read.
fn all_and_some(table: &Table<'_>, position: usize, test: impl Fn(&str) -> Option<bool>) -> bool {
    let rows = records(table.body, table.header.delimiter)
        .flatten()
        .filter(|row| *row != table.header.titles);
    let mut outcomes = rows.map(|row| match row.get(position) {
        None | Some("") => Some(false),
        Some(cell) => test(cell),
    });
    outcomes.try_fold(false, |some, outcome| Some(some | outcome?)) == Some(true)
}

/// Whether every cell at `position` names a hemisphere, and some name the south or the west.
fn reverses_a_coordinate(table: &Table<'_>, position: usize) -> bool {
    all_and_some(table, position, |cell| {
        Some(Hemisphere::all_in(cell)?.iter().any(|one| one.is_negative))
    })
}

fn could_be_minutes(table: &Table<'_>, position: usize) -> bool {
    all_and_some(table, position, |cell| {
        Some(table.header.marks.read(cell, &(0.0..=60.0)).ok()? > 0.0)
    })
}
