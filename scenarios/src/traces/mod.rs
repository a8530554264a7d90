//! A world from imported contacts and sunlight, with no orbits.

mod clock;
mod contacts;
pub(crate) mod ion;
mod listing;
mod manifest;
mod nodes;
mod report;
pub(crate) mod sunlight;
mod tally;
mod titles;

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use iapetus_core::random::stream;
use iapetus_core::{Contact, FeedError, Interval, NodeId, Segment, Span, Time, Topology};

use self::listing::Listing;
pub(crate) use self::manifest::Manifest;
use self::nodes::Nodes;
use self::sunlight::Daylight;
use crate::built::Layout;
use crate::document::{Document, some_of};
use crate::scenery::{Candidate, Scenery, clipped, interval, segment_s};
use crate::{Export, Scenario, ScenarioError, swarms};

const MAX_FILE_MIB: u64 = 128;

/// Five times the contacts that all of Starlink has with 222 stations in an orbit.
const MAX_RECORDS: usize = 2_000_000;

/// How far from the start a time may lie, in seconds.
const MAX_OFFSET_S: f64 = 1e9;

/// About a low orbit.
const DEFAULT_LOOK_AHEAD_S: f64 = 6000.0;

/// As many as the default regions give.
const CANDIDATES: usize = 32;

pub(crate) fn lay_out(
    path: &Path,
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<Layout, ScenarioError> {
    if scenario.constellation.elements.is_some() || scenario.ground.stations.is_some() {
        notices.push("contacts.file replaces constellation.elements and ground.stations".into());
    }
    let manifest = scenario.contacts.world_path().map(|path| Manifest::read(path, notices));
    let manifest = manifest.transpose()?;
    let mut listing =
        Listing::read(&Document::read(path, MAX_FILE_MIB, notices)?, scenario, notices)?;
    let daylight = Daylight::load(scenario, notices)?;
    let nodes =
        Nodes::new(&listing.roster, daylight.as_ref(), manifest.as_ref(), scenario, notices)?;
    let contacts = contacts::resolve(&mut listing, &nodes, scenario);
    listing.tally.check_start(path, scenario)?;
    notices.push(format!(
        "contacts: {}; {} satellites and {} stations",
        listing.tally,
        nodes.satellites.len(),
        nodes.stations.len()
    ));
    let sunlight = light(&nodes, daylight, manifest.as_ref(), scenario, notices);

    let Nodes { satellites, stations, .. } = nodes;
    let swarms = match &manifest {
        Some(manifest) => manifest.swarms(),
        None => swarms::form(&satellites, &contacts::steadiest_links(&contacts, satellites.len())),
    };
    let topology = Topology::new(satellites, stations, swarms)
        .expect("formed swarms are a partition, and reading a manifest checks its own");
    if let Some(exported) = manifest.as_ref().filter(|exported| exported.end < scenario.end()) {
        let end = exported.end;
        notices.push(format!("contacts: the exported world has none after {end} s"));
    }
    let period = (scenario.contacts.look_ahead_s.map(Span::from_secs))
        .or(manifest.as_ref().map(|manifest| manifest.look_ahead))
        .unwrap_or(Span::from_secs(DEFAULT_LOOK_AHEAD_S));
    let (seed, seats) = (scenario.seed, scenario.workload.sources as usize);
    let scenery = Arc::new(Traces { contacts, sunlight, seed, seats });
    let rota = manifest.map(|manifest| manifest.sources);
    Ok(Layout { topology, scenery, period, records: Vec::new(), rota })
}

/// When each satellite is lit, including those that no file speaks of.
fn light(
    nodes: &Nodes,
    daylight: Option<Daylight>,
    manifest: Option<&Manifest>,
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Vec<Vec<Interval>> {
    let always = vec![Interval::new(Time::ZERO, Time::MAX)];
    let Some(mut daylight) = daylight else {
        notices.push("there is no sunlight.file, so every satellite is always lit".into());
        return vec![always; nodes.satellites.len()];
    };
    let exported_file = scenario.contacts.world_path().map(|p| p.with_file_name(Export::SUNLIGHT));
    let manifest = manifest.filter(|_| exported_file == scenario.sunlight.file);
    let (unlisted, state) = match daylight.is_complete {
        true => (Vec::new(), "never"),
        false => (always, "always"),
    };
    let names = || nodes.satellites.iter().map(|satellite| satellite.name.as_str());
    let missing: Vec<_> = names().filter(|name| !daylight.lit.contains_key(*name)).collect();
    if manifest.is_none() {
        notices.extend(daylight.shortfall(scenario.end()));
        if !missing.is_empty() {
            notices.push(format!("sunlight: not listed, so {state} lit: {}", some_of(&missing)));
        }
    }
    let mut sunlight: Vec<_> =
        names().map(|name| daylight.lit.remove(name).unwrap_or_else(|| unlisted.clone())).collect();
    for &(node, lit) in manifest.iter().flat_map(|manifest| &manifest.later_sunlight) {
        sunlight[node.index()].push(lit);
    }
    sunlight.into_iter().map(sunlight::union).collect()
}

struct Traces {
    contacts: Vec<Contact>,
    /// For each satellite, in order and apart.
    sunlight: Vec<Vec<Interval>>,
    seed: u64,
    seats: usize,
}

impl Scenery for Traces {
    fn segment(&self, index: u64) -> Result<Segment, FeedError> {
        let span = interval(&segment_s(index));
        let contacts = self.contacts.iter().filter_map(|&(mut contact)| {
            contact.interval = contact.interval.overlap(span)?;
            Some(contact)
        });
        let sunlight = ((0..).map(NodeId).zip(&self.sunlight))
            .flat_map(|(node, lit)| clipped(lit, span).map(move |lit| (node, lit)));
        Ok(Segment { span, contacts: contacts.collect(), sunlight: sunlight.collect() })
    }

    /// Nothing says what a satellite flies over, so any will do.
    fn candidates(&self, phase_s: &Range<f64>) -> Vec<Candidate> {
        let mut random = stream(self.seed, "candidates", phase_s.start.to_bits());
        let count = CANDIDATES.max(2 * self.seats).min(self.sunlight.len());
        let candidate = |index: usize| {
            let lit = clipped(&self.sunlight[index], interval(phase_s));
            let lit_s = lit.map(Interval::length).sum::<Span>().secs();
            Candidate { node: NodeId(index as u32), lit_s }
        };
        let drawn = rand::seq::index::sample(&mut random, self.sunlight.len(), count);
        drawn.into_iter().map(candidate).collect()
    }
}
