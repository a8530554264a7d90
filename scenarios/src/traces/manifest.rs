//! `world.json`: what an exported world holds beyond its contacts and its sunlight.

use std::collections::{BTreeSet, HashSet};
use std::path::Path;

use iapetus_core::{Interval, NodeId, Satellite, Span, Swarm, Time, Topology, World};
use iapetus_formats::traces::EarlyEnd;
use iapetus_formats::{Document, FileError, STATION_RATES_BPS, quote};
use serde::{Deserialize, Serialize};

use crate::base_world::{FULL_FACING, Facing, SourceSchedule, StationLimits};
use crate::contact_source::clipped;
use crate::settings::Scenario;

const FORMAT: &str = "iapetus-world/1";
const MAX_FILE_MIB: u64 = 64;
const MAX_LOOK_AHEAD_S: f64 = 1e7;

/// Nodes go by their index in `satellites`, and times are whole nanoseconds.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Manifest {
    format: String,
    /// Where the two tables stop.
    #[serde(rename = "end_ns")]
    pub(super) end: Time,
    /// How long the exported run released tasks. Earlier releases did not write it.
    #[serde(rename = "horizon_ns", default)]
    pub(crate) horizon: Option<Span>,
    #[serde(rename = "look_ahead_ns")]
    pub(super) look_ahead: Span,
    pub(super) satellites: Vec<Satellite>,
    pub(super) stations: Vec<String>,
    /// By station, the antennas that its own row gave it. It is empty if none did.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    antennas: Vec<Option<u32>>,
    /// The same for its backhaul.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    backhaul_bps: Vec<Option<f64>>,
    /// Each with its leader first.
    swarms: Vec<Vec<NodeId>>,
    pub(super) sources: SourceSchedule,
    /// What planners see when they look past the end.
    #[serde(rename = "later_sunlight_ns")]
    pub(super) later_sunlight: Vec<(NodeId, Interval)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) facing: Facing,
}

impl Manifest {
    pub(crate) fn new(world: &World, end: Time, look_ahead: Span, sources: SourceSchedule) -> Self {
        let topology = world.topology();
        let later = Interval::new(end, Time::MAX);
        let later_sunlight = (0..topology.satellites().len() as u32).map(NodeId).flat_map(|node| {
            clipped(world.sunlight(node).intervals(), later).map(move |lit| (node, lit))
        });
        Self {
            format: FORMAT.into(),
            end,
            horizon: None,
            look_ahead,
            satellites: topology.satellites().to_vec(),
            antennas: Vec::new(),
            backhaul_bps: Vec::new(),
            stations: topology.stations().map(|node| topology.name(node).into()).collect(),
            swarms: topology.swarms().iter().map(|swarm| swarm.members().to_vec()).collect(),
            sources,
            later_sunlight: later_sunlight.collect(),
            facing: Vec::new(),
        }
    }

    pub(super) fn read(path: &Path, notices: &mut Vec<String>) -> Result<Self, FileError> {
        #[derive(Deserialize)]
        struct Versioned {
            format: String,
        }

        let document = Document::read(path, MAX_FILE_MIB, notices)?;
        let refuse = |error| document.error(format!("is not an exported world: {error}"));
        let Versioned { format } = serde_json::from_str(&document.text).map_err(refuse)?;
        if format != FORMAT {
            let problem = format!("its format is {}; this release reads {FORMAT}", quote(&format));
            return Err(document.error(problem));
        }
        let manifest: Self = serde_json::from_str(&document.text).map_err(refuse)?;
        manifest.check().map_err(|problem| document.error(problem))?;
        Ok(manifest)
    }

    fn check(&self) -> Result<(), String> {
        let mut names = HashSet::new();
        let mut all = self.satellites.iter().map(|satellite| &satellite.name).chain(&self.stations);
        let planes: BTreeSet<_> = self.satellites.iter().map(|s| s.plane as usize).collect();
        let lit = self.later_sunlight.iter().map(|(node, _)| node);
        let mut mentioned = self.sources.phases.iter().flatten().chain(lit);
        if let Some(name) = all.find(|name| !names.insert(*name)) {
            Err(format!("two nodes are named {}", quote(name)))
        } else if !planes.iter().copied().eq(0..planes.len()) {
            Err("the planes must be numbered from 0 without a gap".into())
        } else if let Some(node) = mentioned.find(|node| node.index() >= self.satellites.len()) {
            Err(format!("there is no satellite number {node}"))
        } else if self.antennas.contains(&Some(0)) || self.antennas.len() > self.stations.len() {
            Err("`antennas` must have at most one number for each station, and none may be 0"
                .into())
        } else if self.backhaul_bps.iter().flatten().any(|rate| !STATION_RATES_BPS.contains(rate))
            || self.backhaul_bps.len() > self.stations.len()
        {
            let (least, most) = STATION_RATES_BPS.into_inner();
            Err(format!(
                "`backhaul_bps` must have at most one rate for each station, from {least} to {most}"
            ))
        } else if self.facing.iter().flat_map(|(_, steps)| steps).any(|&it| it > FULL_FACING) {
            Err(format!("no step of `facing` may be above {FULL_FACING}"))
        } else if !(0.0..=MAX_LOOK_AHEAD_S).contains(&self.look_ahead.secs()) {
            Err(format!("the look-ahead must be from 0 to {MAX_LOOK_AHEAD_S} s"))
        } else {
            let topology = Topology::new(self.satellites.clone(), Vec::new(), self.swarms());
            topology.map(drop).map_err(|error| error.to_string())
        }
    }

    /// Where the exported world stops, if `scenario` releases tasks for longer than its run did.
    pub(super) fn early_end(&self, scenario: &Scenario) -> Option<EarlyEnd> {
        // The tables go on for the longest deadline, which is the scenario's unless that was changed.
        let tail =
            if scenario.has_later_deadline() { Span::ZERO } else { scenario.longest_deadline() };
        let inferred =
            || if self.end > Time::ZERO + tail { self.end - tail } else { self.end } - Time::ZERO;
        let horizon = self.horizon.unwrap_or_else(inferred);
        (scenario.horizon() > horizon && scenario.end() > self.end).then(|| EarlyEnd {
            horizon_s: horizon.secs(),
            sign: "the world was exported with that horizon".into(),
        })
    }

    pub(super) fn station_limits(&self) -> StationLimits {
        StationLimits { antennas: self.antennas.clone(), backhaul_bps: self.backhaul_bps.clone() }
    }

    pub(crate) fn set_station_limits(&mut self, limits: &StationLimits) {
        if limits.antennas.iter().any(Option::is_some) {
            self.antennas.clone_from(&limits.antennas);
        }
        if limits.backhaul_bps.iter().any(Option::is_some) {
            self.backhaul_bps.clone_from(&limits.backhaul_bps);
        }
    }

    pub(super) fn swarms(&self) -> Vec<Swarm> {
        let led = self.swarms.iter().filter_map(|members| members.split_first());
        led.map(|(leader, followers)| Swarm::new(*leader, followers.iter().copied())).collect()
    }
}
