//! Where the nodes are over the Earth, for drawing them.

use iapetus_core::{NodeId, Time};

use crate::constellation::Constellation;
use crate::error::ScenarioError;
use crate::geometry::{Orbit, Site, Track, Vector, place_below};
use crate::settings::Scenario;
use crate::stations;
use crate::workload::targets;

/// More than this would hide the map.
const MAX_TARGETS: usize = 3000;

/// Geocentric latitudes and longitudes in degrees, in the order of the topology's nodes.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct GroundTracks {
    /// For each time that was asked for, each satellite's place, unless it has come down.
    pub satellites: Vec<Vec<Option<[f64; 2]>>>,
    /// Each station's place.
    pub stations: Vec<[f64; 2]>,
    /// The places to be imaged, or an even sample of them.
    pub targets: Vec<[f64; 2]>,
    /// For each time, the place that has the Sun overhead.
    pub sun: Vec<[f64; 2]>,
}

/// Says where any node is at any time.
#[derive(Default)]
pub struct Positions {
    orbits: Vec<Orbit>,
    stations: Vec<Vector>,
}

impl Positions {
    /// The geodetic latitude and the longitude below `node` in degrees, unless it has come down, or
    /// the world has no orbits.
    pub fn lat_lon_deg(&self, node: NodeId, time: Time) -> Option<[f64; 2]> {
        let position_km = match self.orbits.get(node.index()) {
            Some(orbit) => orbit.position_km(time.secs()),
            None => self.stations.get(node.index() - self.orbits.len()).copied(),
        };
        position_km.map(place_below)
    }
}

impl Scenario {
    /// The positions of the nodes that [`Self::build`] gives.
    #[doc(hidden)]
    pub fn positions(&self) -> Result<Positions, ScenarioError> {
        if self.contacts.file.is_some() {
            return Ok(Positions::default());
        }
        let notices = &mut Vec::new();
        let Constellation { satellites, orbits, .. } = Constellation::new(self, notices)?;
        let stations = stations::load(self.ground.stations.as_deref(), &satellites, notices)?;
        let stations =
            stations.iter().map(|station| Site::from(station.location).position_km).collect();
        Ok(Positions { orbits, stations })
    }

    /// Where everything is at each of `times_s`, or `None` if the world has no orbits.
    #[doc(hidden)]
    pub fn ground_tracks(&self, times_s: &[f64]) -> Result<Option<GroundTracks>, ScenarioError> {
        if self.contacts.file.is_some() {
            return Ok(None);
        }
        let Positions { orbits, stations } = self.positions()?;
        let at = |&time_s: &f64| {
            orbits.iter().map(|orbit| orbit.position_km(time_s).map(lat_lon_deg)).collect()
        };
        let sun = |&time_s: &f64| {
            let track = Track::of_sun(self.time.start, &(time_s..time_s + 1.0));
            lat_lon_deg(track.at(time_s))
        };
        let targets = targets::load(self, &mut Vec::new())?;
        let sample = targets.iter().step_by(targets.len().div_ceil(MAX_TARGETS).max(1));
        Ok(Some(GroundTracks {
            targets: sample
                .map(|target| lat_lon_deg(Site::from(target.location).position_km))
                .collect(),
            satellites: times_s.iter().map(at).collect(),
            stations: stations.into_iter().map(lat_lon_deg).collect(),
            sun: times_s.iter().map(sun).collect(),
        }))
    }
}

fn lat_lon_deg(Vector { x, y, z }: Vector) -> [f64; 2] {
    [z.atan2(x.hypot(y)), y.atan2(x)].map(f64::to_degrees)
}
