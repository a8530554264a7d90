//! Ground stations, built in or from a CSV file.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use iapetus_core::Satellite;
use iapetus_text::counted;

use crate::document::{Document, first_few};
use crate::error::ScenarioError;
use crate::geometry::Site;
use crate::limits::MAX_STATIONS;
use crate::table::{Column, Row, Table};

const BUILT_IN: &str = include_str!("../data/stations.csv");
const MAX_FILE_MIB: u64 = 16;

/// Rows of one name that are nearer than this are one site.
const SAME_SITE_KM: f64 = 0.001;

const NAME: usize = 0;
const LATITUDE: usize = 1;
const LONGITUDE: usize = 2;
const ALTITUDE: usize = 3;
const COLUMNS: [Column; 4] = [
    Column::required(&["name", "station", "stationname"]),
    Column::required(&["latdeg", "lat", "latitude", "latitudedeg"]),
    Column::required(&["londeg", "lon", "lng", "long", "longitude", "longitudedeg"]),
    Column::optional(&["altm", "altitudem", "heightm", "elevationm"]),
];

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Station {
    pub(crate) name: String,
    pub(crate) site: Site,
    pub(crate) min_elevation_deg: Option<f64>,
    pub(crate) rate_bps: Option<f64>,
    pub(crate) antennas: Option<u32>,
}

/// The stations of `path`, or the built-in ones, with names unlike each other's and the satellites'.
pub(crate) fn load(
    path: Option<&Path>,
    satellites: &[Satellite],
    notices: &mut Vec<String>,
) -> Result<Vec<Station>, ScenarioError> {
    let document = match path {
        Some(path) => Document::read(path, MAX_FILE_MIB, notices)?,
        None => Document::new("the built-in stations", BUILT_IN),
    };
    let rows = parse(&document, notices)?;
    let mut stations = merge(rows, notices);
    rename_duplicates(&mut stations, satellites, notices);
    Ok(stations)
}

fn parse(document: &Document, notices: &mut Vec<String>) -> Result<Vec<Station>, ScenarioError> {
    let table = Table::find(document, &COLUMNS)?.ok_or_else(|| {
        document.error("has no header with the columns name,lat_deg,lon_deg[,alt_m]")
    })?;
    notices.extend(table.ignored_columns("stations"));
    let stations = table.read(MAX_STATIONS, station)?;
    if stations.is_empty() {
        let path = document.path.display();
        notices.push(format!("{path} lists no station, so there is no ground"));
    }
    Ok(stations)
}

fn station(row: &Row<'_>) -> Result<Station, String> {
    let name = row.name(NAME)?;
    let site = Site::new(
        row.number(LATITUDE, -90.0..=90.0)?,
        row.number(LONGITUDE, -180.0..=360.0)?,
        row.optional_number(ALTITUDE, -500.0..=9000.0)?.unwrap_or(0.0),
    );
    Ok(Station { name, site, min_elevation_deg: None, rate_bps: None, antennas: None })
}

/// Keeps the first of the rows that share a name and a site.
fn merge(rows: Vec<Station>, notices: &mut Vec<String>) -> Vec<Station> {
    let mut sites: HashMap<String, Vec<Site>> = HashMap::new();
    let (stations, repeats): (Vec<_>, Vec<_>) = rows.into_iter().partition(|row| {
        let seen = sites.entry(row.name.clone()).or_default();
        let apart_km = |site: &Site| (site.position_km - row.site.position_km).length();
        let is_new = seen.iter().all(|site| apart_km(site) >= SAME_SITE_KM);
        if is_new {
            seen.push(row.site);
        }
        is_new
    });
    if !repeats.is_empty() {
        let mut names: Vec<_> = repeats.iter().map(|row| row.name.as_str()).collect();
        names.dedup();
        notices.push(format!(
            "stations: merged {} rows into {}, where name and site repeat: {}",
            stations.len() + repeats.len(),
            counted(stations.len(), "station"),
            first_few(&names)
        ));
    }
    stations
}

/// Numbers each station whose name a satellite or an earlier station has.
fn rename_duplicates(
    stations: &mut [Station],
    satellites: &[Satellite],
    notices: &mut Vec<String>,
) {
    let mut taken: HashSet<_> = satellites.iter().map(|satellite| satellite.name.clone()).collect();
    // Every name is claimed first, so that no new one displaces a name from the file.
    let duplicates: Vec<_> =
        stations.iter_mut().filter(|s| !taken.insert(s.name.clone())).collect();
    let mut numbers = HashMap::new();
    let mut renamed = Vec::new();
    for station in duplicates {
        let name = station.name.clone();
        let number = numbers.entry(name.clone()).or_insert(1);
        while !taken.insert(station.name.clone()) {
            *number += 1;
            station.name = format!("{name} ({number})");
        }
        renamed.push(station.name.as_str());
    }
    if !renamed.is_empty() {
        let names = first_few(&renamed);
        notices.push(format!("stations: numbered those whose name another node has: {names}"));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Vec<Station>, String> {
        parse(&Document::new("s.csv", text), &mut Vec::new()).map_err(|error| error.to_string())
    }

    #[test]
    fn spreadsheet_forms_give_the_same_stations() {
        let clean =
            read("name,lat_deg,lon_deg,alt_m\n\"Lima, PE\",-12.5,-77,150\nOslo,60,10.75,\n");
        assert_eq!(clean.as_ref().unwrap()[1].site, Site::new(60.0, 10.75, 0.0));
        for text in [
            "Sites\n\nName;Latitude;Longitude;Alt (m)\nLima, PE;-12,5;-77;150\n;;;\nOslo;60;10,75\n",
            "band\tlng\tlat\talt_m\tname\nKa\t-77\t−12.5°\t150\t Lima, PE\nKu\t10.75\t60\t0\tOslo",
        ] {
            assert_eq!(read(text), clean, "{text}");
        }
    }

    #[test]
    fn a_bad_row_is_named_by_line_and_cause() {
        for (rows, expected) in [
            ("\n\nA,91,0", "line 4: lat_deg `91` must be a number from -90 to 90"),
            ("A,1,2\nB,1,NaN", "line 3: lon_deg `NaN` must be"),
            ("A,1", "line 2: lon_deg `` must be"),
            ("A,1,5,2,5", "line 2: has 5 fields under a header of 4"),
            ("A,1,2\nTotal,1,2", "line 3: `Total` is a spreadsheet's summary"),
            (",1,2", "line 2: a name is missing"),
            ("A,1,2,\"1,200\"", "line 2: alt_m `1,200` is ambiguous"),
            ("\"A,1,2,0\n\"B\",3,4,0", "line 2: a quotation mark is not closed"),
        ] {
            let error = read(&format!("name,lat_deg,lon_deg,alt_m\n{rows}")).unwrap_err();
            assert!(error.starts_with("s.csv, ") && error.contains(expected), "{error}");
        }
        assert!(read("A,1,2").unwrap_err().contains("no header"));
        assert!(read("name,lat,latitude,lon").unwrap_err().contains("mean the same"));
    }

    #[test]
    fn repeats_merge_and_namesakes_are_numbered() {
        let rows =
            read("name,lat,lon\nA,1,-2\nA,1,358\nA,5,5\nA (2),6,6\nB,1,-2\nSat,0,0").unwrap();
        let mut notices = Vec::new();
        let mut stations = merge(rows, &mut notices);
        rename_duplicates(&mut stations, &[Satellite::new("Sat", 0, 0)], &mut notices);
        let names: Vec<_> = stations.iter().map(|station| &station.name).collect();
        assert_eq!(names, ["A", "A (3)", "A (2)", "B", "Sat (2)"]);
        assert!(
            notices[0].contains("6 rows into 5") && notices[1].contains("A (3)"),
            "{notices:?}"
        );
    }

    #[test]
    fn the_built_in_list_is_clean() {
        let mut notices = Vec::new();
        assert_eq!(load(None, &[], &mut notices).unwrap().len(), 60);
        assert_eq!(notices, [""; 0]);
    }
}
