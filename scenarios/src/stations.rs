//! The ground stations of a world, each at one site and with a name of its own.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use iapetus_core::Satellite;
use iapetus_formats::places::{Station, read_stations};
use iapetus_formats::{Document, first_few};

use crate::error::ScenarioError;

const BUILT_IN: &str = include_str!("../data/stations.csv");
const MAX_FILE_MIB: u64 = 16;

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
    let mut stations = read_stations(&document, notices)?;
    rename_duplicates(&mut stations, satellites, notices);
    Ok(stations)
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

    #[test]
    fn repeats_merge_and_namesakes_are_numbered() {
        let text = "name,lat,lon\nA,1,-2\nA,1,358\nA,5,5\nA (2),6,6\nB,1,-2\nSat,0,1";
        let mut notices = Vec::new();
        let mut stations = read_stations(&Document::new("s.csv", text), &mut notices).unwrap();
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
