//! Tasks that are released as imagers pass over targets in daylight.
//!
//! A target with a time is an event, and only the first overflight after that time releases a task. It
//! is in the index only while it waits for that, so an overflight costs the same however many events
//! came before or are still to come.

use std::collections::HashSet;

use iapetus_core::{NodeId, Time};
use iapetus_formats::Timestamp;
use iapetus_formats::arrivals::{Arrival, Origin};
use iapetus_formats::places::Target;

use super::captures::CaptureClasses;
use crate::contact_source::segment_s;
use crate::geometry::overflight::PlaceIndex;
use crate::geometry::{Orbit, Site, Track};
use crate::settings::Scenario;

/// An endless run ends after this long without an overflight. Every season has then been tried.
const LONGEST_GAP_S: f64 = 366.0 * 86_400.0;

/// Only one segment's overflights are kept. Going back starts again from the first.
pub(super) struct Overflights {
    imagers: Vec<(NodeId, Orbit)>,
    targets: Vec<Target>,
    /// The time and the number of each target that is an event, earliest first.
    events: Vec<(Time, u32)>,
    /// How many of those have been put into the index.
    begun: usize,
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
    pub(super) fn new(
        scenario: &Scenario,
        imagers: Vec<(NodeId, Orbit)>,
        targets: Vec<Target>,
    ) -> Self {
        let positions =
            targets.iter().map(|target| Site::from(target.location).position_km).collect();
        let timed = targets.iter().zip(0..).filter_map(|(it, number)| Some((it.time?, number)));
        let mut events: Vec<_> = timed.collect();
        events.sort_unstable();
        let mut overflights = Self {
            imagers,
            targets,
            events,
            begun: 0,
            index: PlaceIndex::new(positions, scenario.workload.swath_km),
            start: scenario.time.start,
            horizon_s: scenario.time.horizon_s,
            floor_km: scenario.links.lowest_altitude_km(),
            min_sun_sine: scenario.workload.min_sun_elevation_deg.to_radians().sin(),
            searched: 0,
            earlier: 0,
            latest: Vec::new(),
        };
        overflights.rewind();
        overflights
    }

    /// How many of the targets are events.
    pub(super) fn event_count(&self) -> u64 {
        self.events.len() as u64
    }

    fn rewind(&mut self) {
        (self.searched, self.earlier, self.begun, self.latest) = (0, 0, 0, Vec::new());
        self.index.clear();
        for (_, number) in self.targets.iter().zip(0..).filter(|(it, _)| it.time.is_none()) {
            self.index.insert(number);
        }
    }

    pub(super) fn get(&mut self, index: u64) -> Option<Arrival> {
        if index < self.earlier {
            self.rewind();
        }
        let until_s = match self.horizon_s.is_finite() {
            true => self.horizon_s,
            false => {
                let last_event_s = self.events.last().map_or(0.0, |(time, _)| time.secs());
                segment_s(self.searched).start.max(last_event_s) + LONGEST_GAP_S
            }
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

    /// The number of tasks: exact for a run of one segment, and otherwise as if all were like the first,
    /// and every event were seen.
    pub(super) fn expected_count(mut self, classes: &CaptureClasses) -> u64 {
        let (first, segments) = (self.search(0), self.horizon_s / segment_s(0).end);
        if segments <= 1.0 {
            return classes.count(first.iter().map(|arrival| arrival.class));
        }
        let repeating = first.iter().filter(|arrival| arrival.event.is_none());
        let repeating: f64 = repeating.map(|arrival| classes.mean_count(arrival.class)).sum();
        let events = self.targets.iter().filter(|target| target.time.is_some());
        let events: f64 = events.map(|target| classes.mean_count(target.class)).sum();
        ((repeating * segments) as u64).saturating_add(events as u64)
    }

    /// The tasks of a segment. All earlier ones must have been searched, in their order.
    pub(super) fn search(&mut self, segment: u64) -> Vec<Arrival> {
        let whole_s = segment_s(segment);
        // The search ends on a whole minute, so that a short run is the beginning of a long one.
        let during_s = whole_s.start..whole_s.end.min(60.0 * (self.horizon_s / 60.0).ceil());
        while let Some(&(time, number)) = self.events.get(self.begun)
            && time.secs() <= during_s.end
        {
            self.index.insert(number);
            self.begun += 1;
        }
        if self.index.is_empty() {
            return Vec::new();
        }
        let padded_s = during_s.start - 1.0..during_s.end + 1.0;
        let sun = Track::of_sun(self.start, &padded_s);
        let mut arrivals = Vec::new();
        for (node, orbit) in &self.imagers {
            let track = Track::of_satellite(orbit, &padded_s, self.floor_km);
            for (time_s, number) in self.index.overflights(&track, &during_s) {
                let Target { name, location, class, time: event } = &self.targets[number as usize];
                // Whole microseconds are written to a table and read back without change.
                let release = Time::from_nanos(1000 * (time_s * 1e6).round() as i64);
                if release.secs() < self.horizon_s
                    && event.is_none_or(|event| event <= release)
                    && sun.at(time_s).dot(Site::from(*location).zenith) >= self.min_sun_sine
                {
                    let (origin, target) = (Origin::Satellite(*node), Some(name.clone()));
                    let arrival = Arrival {
                        class: *class,
                        target,
                        place: Some(*location),
                        event: *event,
                        ..Arrival::new(release, origin)
                    };
                    arrivals.push((number, arrival));
                }
            }
        }
        arrivals.sort_by_key(|(_, arrival)| arrival.release);
        let mut seen = HashSet::new();
        arrivals.retain(|(number, arrival)| arrival.event.is_none() || seen.insert(*number));
        self.index.remove(&seen);
        arrivals.into_iter().map(|(_, arrival)| arrival).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::orbital_contacts;
    use crate::workload::overflights;

    /// A row that `scripts/skyfield_overflights.py` printed.
    #[derive(Debug, serde::Deserialize)]
    struct Reference {
        satellite: String,
        target: String,
        time_s: f64,
        distance_km: f64,
        sun_elevation_deg: f64,
    }

    /// `OVERFLIGHT_CASE` names another folder with an `overflights.toml` and an `overflights.csv`.
    #[test]
    fn releases_agree_with_skyfield_within_a_second_and_the_sun_within_a_tenth_of_a_degree() {
        let folder = std::env::var("OVERFLIGHT_CASE").unwrap_or("tests/skyfield".into());
        let table = csv::Reader::from_path(format!("{folder}/overflights.csv")).unwrap();
        let all: Vec<Reference> = table.into_deserialize().map(Result::unwrap).collect();
        for least_deg in [-90.0, 10.0] {
            let setting = format!("workload.min_sun_elevation_deg={least_deg}");
            let scenario =
                Scenario::load(&format!("{folder}/overflights.toml"), &[setting]).unwrap();
            let scenario = Arc::new(scenario);
            let base = orbital_contacts::base_world(&scenario, &mut Vec::new()).unwrap();
            let mut ours = overflights(&scenario, &base, &mut Vec::new()).unwrap();
            let sun = Track::of_sun(ours.start, &(-1.0..ours.horizon_s + 1.0));

            let mut unmatched: Vec<_> =
                all.iter().filter(|it| it.sun_elevation_deg >= least_deg).collect();
            let (count, mut worst_s, mut worst_deg) = (unmatched.len(), 0.0_f64, 0.0_f64);
            let releases: Vec<_> = (0..).map_while(|index| ours.get(index)).collect();
            for Arrival { release, origin, target, .. } in releases {
                let (Origin::Satellite(node), Some(name)) = (origin, target) else {
                    unreachable!()
                };
                let satellite = base.topology.name(node);
                let offset_s = |twin: &Reference| (twin.time_s - release.secs()).abs();
                let twins = (0..unmatched.len()).filter(|&at| {
                    unmatched[at].satellite == satellite && unmatched[at].target == *name
                });
                let twin = twins
                    .min_by(|&a, &b| offset_s(unmatched[a]).total_cmp(&offset_s(unmatched[b])));
                let twin = twin.filter(|&at| offset_s(unmatched[at]) < 1.0);
                let twin =
                    unmatched.swap_remove(twin.unwrap_or_else(|| {
                        panic!("{satellite} over {name} at {release} is invented")
                    }));
                worst_s = worst_s.max(offset_s(twin));
                // Several targets may have one name.
                let namesakes = ours.targets.iter().filter(|target| target.name == name);
                let elevations = namesakes.map(|it| {
                    sun.at(twin.time_s).dot(Site::from(it.location).zenith).asin().to_degrees()
                });
                let offset_deg =
                    elevations.map(|it| (it - twin.sun_elevation_deg).abs()).fold(90.0, f64::min);
                worst_deg = worst_deg.max(offset_deg);
            }
            println!("{count} overflights: worst {worst_s:.3} s and {worst_deg:.4}°");
            let missed: Vec<_> =
                unmatched.iter().map(|it| (&it.target, it.time_s, it.distance_km)).collect();
            assert!(missed.is_empty(), "missed: {missed:?}");
            assert!(count >= 20 && worst_deg < 0.1);
        }
    }
}
