//! The satellites and stations of an imported world, and their order.

use std::collections::{HashMap, HashSet};

use iapetus_core::{NodeId, Satellite};

use super::Manifest;
use super::listing::{Role, Roster};
use super::sunlight::Daylight;
use crate::constellation::MAX_SATELLITES;
use crate::document::{quote, some_of};
use crate::error::suggest;
use crate::stations::MAX_STATIONS;
use crate::{Scenario, ScenarioError};

pub(super) struct Nodes {
    pub(super) satellites: Vec<Satellite>,
    pub(super) stations: Vec<String>,
    /// The node at each place of the roster.
    pub(super) ids: Vec<NodeId>,
}

impl Nodes {
    pub(super) fn new(
        roster: &Roster,
        daylight: Option<&Daylight>,
        manifest: Option<&Manifest>,
        scenario: &Scenario,
        notices: &mut Vec<String>,
    ) -> Result<Self, ScenarioError> {
        let (mut flying, mut grounded) = sort_out(roster, scenario)?;
        let lit = || daylight.into_iter().flat_map(|daylight| daylight.lit.keys()).map(|n| &**n);
        let unlinked: Vec<_> = lit().filter(|name| !roster.has(name)).collect();
        if manifest.is_none() && !unlinked.is_empty() {
            if !flying.is_empty() && unlinked.len() == lit().count() {
                let hint = suggest(unlinked[0], flying.iter().copied());
                let problem = format!(
                    "names no satellite of contacts.file, so say in sunlight.satellites which it \
                     is about; it has {}{hint}",
                    quote(unlinked[0])
                );
                return Err(scenario.invalid("sunlight.file", problem));
            }
            notices.push(format!("contacts: these satellites have none: {}", some_of(&unlinked)));
        }
        flying.extend(unlinked);
        // Neither the order of the file nor a 9 before a 10 should matter.
        for names in [&mut flying, &mut grounded] {
            names.sort_by_key(|&name| (name.len(), name));
        }

        let satellites = match manifest {
            Some(manifest) => exported(manifest, &flying, scenario)?,
            None => in_planes(&flying, scenario, notices)?,
        };
        let mut stations = manifest.map_or(Vec::new(), |manifest| manifest.stations.clone());
        let known: HashSet<_> = stations.iter().cloned().collect();
        stations.extend(grounded.into_iter().filter(|&n| !known.contains(n)).map(String::from));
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
        let ids = roster.parties.iter().map(|party| numbers[party.name.as_str()]).collect();
        Ok(Self { satellites, stations, ids })
    }
}

/// The names of the satellites and of the stations.
fn sort_out<'a>(
    roster: &'a Roster,
    scenario: &Scenario,
) -> Result<(Vec<&'a str>, Vec<&'a str>), ScenarioError> {
    let names = || roster.parties.iter().map(|party| party.name.as_str());
    let listed = scenario.contacts.stations.as_ref();
    if let Some(unknown) = listed.into_iter().flatten().find(|name| !roster.has(name)) {
        let problem =
            format!("the file has no node {}{}", quote(unknown), suggest(unknown, names()));
        return Err(scenario.invalid("contacts.stations", problem));
    }
    let untold = roster.parties.iter().filter(|party| party.role.is_none());
    let untold: Vec<_> = untold.map(|party| party.name.as_str()).collect();
    if listed.is_none() && !untold.is_empty() {
        let problem = format!(
            "does not say which of its nodes are on the ground ({}); list those in \
             contacts.stations, or set it to [] if none is",
            some_of(&untold)
        );
        return Err(scenario.invalid("contacts.file", problem));
    }
    let mut grounded: HashSet<_> = listed.into_iter().flatten().map(String::as_str).collect();
    let told = roster.parties.iter().filter(|party| party.role == Some(Role::Station));
    grounded.extend(told.map(|party| party.name.as_str()));
    Ok(names().partition(|name| !grounded.contains(name)))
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

/// `names` in the planes that the settings give, and all the others in one more.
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
