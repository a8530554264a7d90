//! Stations from the features of a map, whose properties are read like the columns of a table.

use std::collections::{BTreeMap, BTreeSet};

use super::station_rows::{self, ALTITUDES_M, COLUMNS, Heights, LATITUDE, NAME, Station};
use crate::document::{Document, FileError};
use crate::limits::MAX_STATIONS;
use crate::table::{Location, Row, Table};
use crate::wording::{counted, letters_of, tidy_name};

const MAX_PROPERTIES: usize = 500;

/// A feature of GeoJSON, or a placemark of KML.
#[derive(Default)]
pub(super) struct Feature {
    /// Each with its longitude, its latitude and perhaps its height. Lines and areas have none.
    pub(super) points: Vec<Vec<f64>>,
    pub(super) properties: BTreeMap<String, String>,
}

pub(super) fn stations(
    features: Vec<Feature>,
    document: &Document,
    notices: &mut Vec<String>,
) -> Result<Vec<Station>, FileError> {
    let located = || features.iter().filter(|feature| !feature.points.is_empty());
    let titles: BTreeSet<_> = located().flat_map(|feature| feature.properties.keys()).collect();
    // Maps often repeat the position, or the name in other letter case, among the properties.
    let mut seen = BTreeSet::new();
    let titles = titles.into_iter().filter(|title| seen.insert(title.to_lowercase()));
    let is_position = |title: &str| {
        ["lat", "latitude", "lon", "lng", "long", "longitude"].contains(&&*letters_of(title))
    };
    let titles: Vec<_> = titles.map(String::as_str).filter(|title| !is_position(title)).collect();
    let skipped = features.len() - located().count();
    if titles.len() > MAX_PROPERTIES {
        return Err(document.too_many(MAX_PROPERTIES, "different properties"));
    } else if located().map(|feature| feature.points.len()).sum::<usize>() > MAX_STATIONS {
        return Err(document.too_many(MAX_STATIONS, "points"));
    } else if skipped > 0 && skipped == features.len() {
        return Err(document.error("has no point, only lines or areas; export points"));
    } else if skipped > 0 {
        let skipped = counted(skipped, "feature");
        notices.push(format!("stations: left out {skipped} without a point"));
    }
    let table = Table::with_titles(document, &COLUMNS[..LATITUDE], &titles, ("", b','))?;
    notices.extend(table.header.ignored_columns("stations"));

    let mut heights = Heights::default();
    let mut stations = Vec::new();
    for (number, feature) in (1..).zip(&features).filter(|(_, it)| !it.points.is_empty()) {
        let values: BTreeMap<_, _> =
            feature.properties.iter().map(|(key, value)| (key.to_lowercase(), value)).collect();
        let cell = |title: &&str| values.get(&title.to_lowercase()).map_or("", |it| it.trim());
        let row = Row::new(&table.header, titles.iter().map(cell).collect(), 0);
        for point in &feature.points {
            let station = station(number, point, &row, &mut heights);
            stations
                .push(station.map_err(|why| document.error(format!("feature {number}: {why}")))?);
        }
    }
    heights.check(&table).map_err(|problem| document.error(problem))?;
    Ok(stations)
}

fn station(
    number: usize,
    point: &[f64],
    properties: &Row<'_>,
    heights: &mut Heights,
) -> Result<Station, String> {
    let name = match properties.text(NAME) {
        "" => format!("Station {number}"),
        name => tidy_name(name)?,
    };
    let [lon_deg, lat_deg, ref rest @ ..] = *point else {
        return Err("a point needs a longitude and a latitude, as numbers".into());
    };
    // A map that knows no heights writes 0, so a property is the better source.
    let alt_m = heights.read(properties)?.or(rest.first().copied()).unwrap_or(0.0);
    if !(-180.0..=360.0).contains(&lon_deg) || !(-90.0..=90.0).contains(&lat_deg) {
        return Err(format!(
            "{lon_deg}, {lat_deg} is not a position; give WGS 84 degrees, with the longitude first"
        ));
    } else if !ALTITUDES_M.contains(&alt_m) {
        let (least, most) = ALTITUDES_M.into_inner();
        return Err(format!("the height {alt_m} must be from {least} to {most} m"));
    }
    station_rows::station(name, Location { lat_deg, lon_deg, alt_m }, properties)
}
