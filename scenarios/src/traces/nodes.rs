//! The satellites and stations of an imported world, and their order.

use std::collections::{HashMap, HashSet};

use iapetus_core::{NodeId, Satellite};
use iapetus_formats::traces::{ImportedSunlight, NodeKind, NodeList};
use iapetus_formats::{MAX_SATELLITES, MAX_STATIONS, first_few, quote, suggest};

use super::manifest::Manifest;
use crate::error::ScenarioError;
use crate::settings::Scenario;

pub(super) struct Nodes {
    pub(super) satellites: Vec<Satellite>,
    pub(super) stations: Vec<String>,
    /// The id of each node of the file's node list, by its index there.
    pub(super) ids: Vec<NodeId>,
}

impl Nodes {
    pub(super) fn new(
        node_list: &NodeList,
        imported_light: Option<&ImportedSunlight>,
        manifest: Option<&Manifest>,
        scenario: &Scenario,
        notices: &mut Vec<String>,
    ) -> Result<Self, ScenarioError> {
        let (mut satellite_names, mut station_names) = split_by_kind(node_list, scenario)?;
        let lit =
            || imported_light.into_iter().flat_map(|light| light.lit.keys()).map(String::as_str);
        let unlinked: Vec<_> = lit().filter(|name| !node_list.has(name)).collect();
        if manifest.is_none() && !unlinked.is_empty() {
            if !satellite_names.is_empty() && unlinked.len() == lit().count() {
                let hint = suggest(unlinked[0], satellite_names.iter().copied());
                let problem = format!(
                    "names no satellite of contacts.file, so say in sunlight.satellites which it \
                     is about; it has {}{hint}",
                    quote(unlinked[0])
                );
                return Err(scenario.invalid("sunlight.file", problem));
            }
            notices.push(format!("contacts: these satellites have none: {}", first_few(&unlinked)));
        }
        satellite_names.extend(unlinked);
        // Sorted, so that the order of the file does not matter. By length first, so that 9 comes
        // before 10.
        for names in [&mut satellite_names, &mut station_names] {
            names.sort_by_key(|&name| (name.len(), name));
        }

        let satellites = match manifest {
            Some(manifest) => exported(manifest, &satellite_names, scenario)?,
            None => in_planes(&satellite_names, scenario, notices)?,
        };
        let mut stations = manifest.map_or(Vec::new(), |manifest| manifest.stations.clone());
        let known: HashSet<_> = stations.iter().cloned().collect();
        stations
            .extend(station_names.into_iter().filter(|&n| !known.contains(n)).map(String::from));
        if !(1..=MAX_SATELLITES).contains(&satellites.len()) || stations.len() > MAX_STATIONS {
            let problem = format!(
                "must have 1 to {MAX_SATELLITES} satellites and at most {MAX_STATIONS} stations"
            );
            return Err(scenario.invalid("contacts.file", problem));
        }

        let names = satellites.iter().map(|satellite| &satellite.name).chain(&stations);
        let mut numbers = HashMap::new();
        for (name, node) in names.zip((0..).map(NodeId)) {
            if numbers.insert(name.as_str(), node).is_some() {
                let problem = format!("{} is both a satellite and a station", quote(name));
                return Err(scenario.invalid("contacts.file", problem));
            }
        }
        let ids = node_list.nodes.iter().map(|node| numbers[node.name.as_str()]).collect();
        Ok(Self { satellites, stations, ids })
    }
}

/// The names of the satellites and of the stations.
fn split_by_kind<'a>(
    node_list: &'a NodeList,
    scenario: &Scenario,
) -> Result<(Vec<&'a str>, Vec<&'a str>), ScenarioError> {
    let names = || node_list.nodes.iter().map(|node| node.name.as_str());
    let listed = scenario.contacts.stations.as_ref();
    if let Some(unknown) = listed.into_iter().flatten().find(|name| !node_list.has(name)) {
        let problem =
            format!("the file has no node {}{}", quote(unknown), suggest(unknown, names()));
        return Err(scenario.invalid("contacts.stations", problem));
    }
    let of_unknown_kind = node_list.nodes.iter().filter(|node| node.kind.is_none());
    let of_unknown_kind: Vec<_> = of_unknown_kind.map(|node| node.name.as_str()).collect();
    if listed.is_none() && !of_unknown_kind.is_empty() {
        let problem = format!(
            "does not say which of its nodes are on the ground ({}); list those in \
             contacts.stations, or set it to [] if none is",
            first_few(&of_unknown_kind)
        );
        return Err(scenario.invalid("contacts.file", problem));
    }
    let mut station_names: HashSet<_> = listed.into_iter().flatten().map(String::as_str).collect();
    let known_stations = node_list.nodes.iter().filter(|node| node.kind == Some(NodeKind::Station));
    station_names.extend(known_stations.map(|node| node.name.as_str()));
    Ok(names().partition(|name| !station_names.contains(name)))
}

/// The satellites of the exported world, which must include all of `names`.
fn exported(
    manifest: &Manifest,
    names: &[&str],
    scenario: &Scenario,
) -> Result<Vec<Satellite>, ScenarioError> {
    let known: HashSet<_> = manifest.satellites.iter().map(|known| known.name.as_str()).collect();
    match names.iter().find(|name| !known.contains(*name)) {
        Some(new) => Err(scenario.invalid(
            "contacts.world_file",
            format!("has no satellite {}; set it to nothing to form the world anew", quote(new)),
        )),
        None => Ok(manifest.satellites.clone()),
    }
}

/// Puts `names` into the planes that the settings give. Those in none share one more plane.
fn in_planes(
    names: &[&str],
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<Vec<Satellite>, ScenarioError> {
    let mut left: HashSet<_> = names.iter().copied().collect();
    let planes: Vec<_> = scenario.contacts.planes.iter().filter(|p| !p.is_empty()).collect();
    let mut satellites = Vec::new();
    for (plane, members) in (0..).zip(&planes) {
        for (slot, name) in (0..).zip(*members) {
            if !left.remove(name.as_str()) {
                let problem = format!("{} is not a satellite, or is listed twice", quote(name));
                return Err(scenario.invalid("contacts.planes", problem));
            }
            satellites.push(Satellite::new(name, plane, slot));
        }
    }
    if left.len() > 1 {
        let count = left.len();
        notices
            .push(format!("{count} satellites are not in contacts.planes, so they share a plane"));
    }
    let others = (0..).zip(names.iter().filter(|name| left.contains(*name)));
    satellites.extend(others.map(|(slot, name)| Satellite::new(*name, planes.len() as u32, slot)));
    Ok(satellites)
}
