//! Ground stations: built in, or from a table, GeoJSON or KML.

mod features;
mod geojson;
mod kml;
mod rows;

use std::collections::{HashMap, HashSet};
use std::path::Path;

use iapetus_core::Satellite;
use iapetus_formats::counted;

use crate::document::{Document, first_few};
use crate::error::ScenarioError;
use crate::geometry::Site;

const BUILT_IN: &str = include_str!("../../data/stations.csv");
const MAX_FILE_MIB: u64 = 16;

/// Rows of one name that are nearer than this are one site.
const SAME_SITE_KM: f64 = 0.001;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Station {
    pub(crate) name: String,
    pub(crate) site: Site,
    /// These three take the place of the `[ground]` keys of the same names.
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
    let stations = if document.is_json() {
        features::stations(geojson::features(document)?, document, notices)?
    } else if document.text.trim_start().starts_with('<') {
        features::stations(kml::features(document)?, document, notices)?
    } else {
        rows::stations(document, notices)?
    };
    if stations.is_empty() {
        let path = document.path.display();
        notices.push(format!("{path} lists no station, so there is no ground"));
    }
    Ok(stations)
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
            "stations: merged {} rows into {}, where name and site repeat, keeping the values of \
             the first: {}",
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
    fn every_spelling_of_a_position_gives_the_same_site() {
        let expected = Site::new(-16.5, -68.25, 1524.0).position_km;
        let point = r#"{"type": "Point", "coordinates": [-68.25, -16.5, 1524]}"#;
        for text in [
            "name,lat,N/S,lon,E/W,alt_km\nA,16.5,S,68.25,W,1.524",
            "Site,Latitude (°S),Longitude (°W),Height [ft]\nA,16.5,68.25,5000",
            "Gateway;Latitude (°N);Longitude (°E);Altitude\nA;-16,5;-68,25;1,524 km",
            "id,name,latitude_degree,longitude_degree,elevation_m\n0,A,-16.5,-68.25,1524",
            "city,lat,lon,elevation,band\nA,16°30'0\"S,W 68 15,1524,S",
            "id,lat_d,lat_m,lat_s,lon_d,lon_m,lon_s,hemisphere,alt\nA,16,29,60,68,15,,SW,1524",
            "Location,Lat,Min,,Lon,Min,Dir,Alt,Unit\nA,16,30,South,68,15,West,5000,ft",
            "name,lat_rad,lon_rad,alt_m\nA,-0.28797932658,-1.19118721449,1524",
            "0,A,-16.5,-68.25,1524",
            "0.0,A,-16.5,-68.25,1524,",
            &format!(
                r#"{{"type": "Feature", "geometry": {point}, "properties": {{"Name": "A"}}}}"#
            ),
            "<kml><Document><name>All</name><Placemark><name><![CDATA[A]]></name><Point>\
             <coordinates> -68.25,-16.5,1524 </coordinates></Point></Placemark></Document></kml>",
        ] {
            let [station] = &read(text).unwrap()[..] else { panic!("{text}") };
            let off_km = (station.site.position_km - expected).length();
            assert!(station.name == "A" && off_km < 1e-6, "{text}: {station:?}");
        }
    }

    #[test]
    fn a_station_has_its_own_mask_rate_and_antennas_in_every_format() {
        for text in [
            "name,lat,lon,min_elevation_deg,rate_bps,antennas\nA,1,2,5,4e8,2",
            "name,lat,lon,Elevation mask (°),Data rate (Mbit/s),No. of antennas\nA,1,2,5,400,2",
            "name,lat,lon,Elevation (deg),rate,dishes\nA,1,2,5°,50 MB/s,2.0",
            r#"{"type": "FeatureCollection", "features": [{"type": "Feature", "id": "A",
                "geometry": {"type": "Point", "coordinates": [2, 1]},
                "properties": {"mask": 5, "downlink_gbps": "0.4", "antennas": 2, "lat": 1}}]}"#,
            "<kml><Placemark><ExtendedData><Data name='mask'><value>5</value></Data><SchemaData>\
             <SimpleData name='rate_mbps'>400</SimpleData><SimpleData name='antennas'>2</SimpleData>\
             </SchemaData></ExtendedData><Point><coordinates>2,1</coordinates></Point></Placemark></kml>",
        ] {
            let Station { min_elevation_deg, rate_bps, antennas, .. } = read(text).unwrap()[0];
            assert_eq!(
                (min_elevation_deg, rate_bps, antennas),
                (Some(5.0), Some(4e8), Some(2)),
                "{text}"
            );
        }
        let mut notices = Vec::new();
        parse(&Document::new("", "name,lat,lon,alt_m,cone\nA,1,2,3,4"), &mut notices).unwrap();
        assert!(notices[0].contains("cone") && notices[0].contains("ground.min_elevation_deg"));
    }

    #[test]
    fn what_is_unclear_is_refused_with_a_cure() {
        let line = r#"{"type": "LineString", "coordinates": [[1, 2], [3, 4]]}"#;
        for (text, words) in [
            ("name,lat,east\nA,1,2", "no column lon_deg, only `name`, `lat`, `east`"),
            ("name,lat,N/S,lon\nA,-1,N,2", "is negative, but said to be north"),
            ("name,lat,N/S,lon\nA,1,W,2", "N/S `W` must be N or S"),
            ("name,lat,lon\nA,68 W,16 S", "are the two swapped?"),
            ("name,lat,lon,zone\nA,1,2,West", "`zone` may hold hemispheres"),
            ("name,lat,lat_min,lon\nA,1.5,30,2", "with its minutes and seconds must be"),
            ("name,lat,,lon,\nA,1,30,2,15", "untitled column after a coordinate"),
            ("name,Lat (DMS),lon\nA,16.3015,2", "where its minutes start"),
            ("name,lat,Lon (-W)\nA,1,2", "the unit of the column `Lon (-W)`"),
            ("name,lat,lon,elevation\nA,1,2,10", "could be a height or a mask"),
            ("name,lat,lon,rate\nA,1,2,100", "rate `100` has no unit"),
            ("name,lat,lon,Alt (100 m)\nA,1,2,3", "give it in m, km or ft"),
            ("name,lat,lon,antennas\nA,1,2,1.5", "must be a whole number"),
            (r#"[{"name": "A"}]"#, "is JSON, but not GeoJSON"),
            (r#"{"type": "Point", "coordinates": [10, 100]}"#, "longitude first"),
            (r#"{"type": "Point", "crs": {"properties": {"name": "EPSG:3857"}}}"#, "EPSG:4326"),
            (line, "has no point"),
            ("<gpx></gpx>", "is XML, but not KML"),
            ("<kml><Placemark>", "cut short"),
        ] {
            let error = read(text).unwrap_err();
            assert!(error.starts_with("s.csv") && error.contains(words), "{text}: {error}");
        }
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
