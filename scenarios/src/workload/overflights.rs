//! Tasks that are released as imagers pass over targets in daylight.

use iapetus_core::{NodeId, Time};

use super::arrivals::{Arrival, Origin};
use super::targets::Target;
use crate::contact_source::segment_s;
use crate::geometry::overflight::PlaceIndex;
use crate::geometry::{Orbit, Track};
use crate::limits::lowest_altitude_km;
use crate::settings::Scenario;
use crate::timestamp::Timestamp;

/// An endless run ends after this long without an overflight. Every season has then been tried.
const LONGEST_GAP_S: f64 = 366.0 * 86_400.0;

/// Only one segment's overflights are kept. Going back starts again from the first.
pub(super) struct Overflights {
    imagers: Vec<(NodeId, Orbit)>,
    targets: Vec<Target>,
    index: PlaceIndex,
    start: Timestamp,
    horizon_s: f64,
    floor_km: f64,
    min_sun_sine: f64,
    /// How many segments have been searched.
    searched: u64,
    /// How many tasks came before those of the last of them.
    earlier: u64,
    latest: Vec<Arrival>,
}

impl Overflights {
    pub(super) fn new(scenario: &Scenario, imagers: Vec<(NodeId, Orbit)>, targets: Vec<Target>) -> Self {
        let positions = targets.iter().map(|target| target.site.position_km).collect();
        Self {
            imagers,
            targets,
            index: PlaceIndex::new(positions, scenario.workload.swath_km),
            start: scenario.time.start,
            horizon_s: scenario.time.horizon_s,
            floor_km: lowest_altitude_km(scenario.links.clearance_km),
            min_sun_sine: scenario.workload.min_sun_elevation_deg.to_radians().sin(),
            searched: 0,
            earlier: 0,
            latest: Vec::new(),
        }
    }

    pub(super) fn get(&mut self, index: u64) -> Option<Arrival> {
        if index < self.earlier {
            (self.searched, self.earlier, self.latest) = (0, 0, Vec::new());
        }
        let until_s = match self.horizon_s.is_finite() {
            true => self.horizon_s,
            false => segment_s(self.searched).start + LONGEST_GAP_S,
        };
        while index - self.earlier >= self.latest.len() as u64 {
            if segment_s(self.searched).start >= until_s {
                return None;
            }
            self.earlier += self.latest.len() as u64;
            self.latest = self.search(self.searched);
            self.searched += 1;
        }
        Some(self.latest[(index - self.earlier) as usize].clone())
    }

    /// The number of tasks: exact for a run of one segment, and otherwise as if all were like the first.
    pub(super) fn expected_count(&self) -> u64 {
        (self.search(0).len() as f64 * (self.horizon_s / segment_s(0).end).max(1.0)) as u64
    }

    fn search(&self, segment: u64) -> Vec<Arrival> {
        let whole_s = segment_s(segment);
        // The search ends on a whole minute, so that a short run is the beginning of a long one.
        let during_s = whole_s.start..whole_s.end.min(60.0 * (self.horizon_s / 60.0).ceil());
        let padded_s = during_s.start - 1.0..during_s.end + 1.0;
        let sun = Track::of_sun(self.start, &padded_s);
        let mut arrivals = Vec::new();
        for (node, orbit) in &self.imagers {
            let track = Track::of_satellite(orbit, &padded_s, self.floor_km);
            for (time_s, number) in self.index.overflights(&track, &during_s) {
                let Target { name, site, class } = &self.targets[number as usize];
                // Whole microseconds are written to a table and read back without change.
                let release = Time::from_nanos(1000 * (time_s * 1e6).round() as i64);
                if release.secs() < self.horizon_s && sun.at(time_s).dot(site.zenith) >= self.min_sun_sine {
                    let (origin, target) = (Origin::Satellite(*node), Some(name.clone()));
                    arrivals.push(Arrival { release, origin, class: *class, target });
                }
            }
        }
        arrivals.sort_by_key(|arrival| arrival.release);
        arrivals
    }
}
