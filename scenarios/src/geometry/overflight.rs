//! When a satellite's ground track comes closest to each of many places.

use std::collections::HashSet;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::earth::point_below;
use super::track::Track;
use super::vector::Vector;

const MEAN_RADIUS_KM: f64 = 6371.0088;
/// The step of the search. It is far too short to hold both a closest approach and a farthest.
const STEP_S: f64 = 20.0;
/// No point below a satellite moves this fast.
const FASTEST_KM_S: f64 = 12.0;
/// How far a ground track may stray from its chord within a step, with much to spare.
const BEND_KM: f64 = 5.0;
const TOLERANCE_S: f64 = 1e-4;

/// Places in cubic cells, so that each step of a track looks only at those near it.
pub(crate) struct PlaceIndex {
    positions: Vec<Vector>,
    /// The straight distance that stands for half a swath along the ground.
    reach_km: f64,
    cell_km: f64,
    cells: FxHashMap<[i32; 3], Vec<u32>>,
}

/// The point on the ellipsoid below a satellite.
#[derive(Clone, Copy)]
struct GroundPoint {
    time_s: f64,
    position_km: Vector,
    /// Its direction of travel, of no particular length.
    heading: Vector,
}

impl GroundPoint {
    fn new(track: &Track, time_s: f64) -> Self {
        let below = |time_s| point_below(track.at(time_s));
        let (before, after) = (below(time_s - 0.01), below(time_s + 0.01));
        Self { time_s, position_km: (before + after) * 0.5, heading: after - before }
    }

    /// Negative while it comes nearer to `place`, and positive once it moves away.
    fn receding_from(&self, place: Vector) -> f64 {
        (self.position_km - place).dot(self.heading)
    }
}

impl PlaceIndex {
    /// An index that knows these `positions` by their numbers, and looks for none of them yet.
    pub(crate) fn new(positions: Vec<Vector>, swath_km: f64) -> Self {
        let reach_km = 2.0 * MEAN_RADIUS_KM * (swath_km / 4.0 / MEAN_RADIUS_KM).sin();
        let cell_km = reach_km + FASTEST_KM_S * STEP_S / 2.0;
        Self { positions, reach_km, cell_km, cells: FxHashMap::default() }
    }

    /// Begins to look for the place with this `number`.
    pub(crate) fn insert(&mut self, number: u32) {
        self.cells.entry(self.cell_of(number)).or_default().push(number);
    }

    /// Stops looking for the places with these `numbers`.
    pub(crate) fn remove(&mut self, numbers: &HashSet<u32>) {
        for cell in numbers.iter().map(|&number| self.cell_of(number)).collect::<HashSet<_>>() {
            let mut places = self.cells.remove(&cell).unwrap_or_default();
            places.retain(|number| !numbers.contains(number));
            self.cells.extend((!places.is_empty()).then_some((cell, places)));
        }
    }

    pub(crate) fn clear(&mut self) {
        self.cells.clear();
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.cells.is_empty()
    }

    fn cell_of(&self, number: u32) -> [i32; 3] {
        cell(self.positions[number as usize], self.cell_km)
    }

    /// The time and the place's number of each closest approach `during_s` that is within half a swath.
    /// `track` must reach a little beyond that time at both ends.
    pub(crate) fn overflights(&self, track: &Track, during_s: &Range<f64>) -> Vec<(f64, u32)> {
        let mut found = Vec::new();
        let during_s = track.covered(during_s);
        if during_s.is_empty() {
            return found;
        }
        let mut from = GroundPoint::new(track, during_s.start);
        while from.time_s < during_s.end {
            let to = GroundPoint::new(track, (from.time_s + STEP_S).min(during_s.end));
            for number in self.near((from.position_km + to.position_km) * 0.5) {
                let closest =
                    self.closest_approach(track, from, to, self.positions[number as usize]);
                found.extend(closest.map(|time_s| (time_s, number)));
            }
            from = to;
        }
        found
    }

    /// Every place within a cell's width of `position`, and some more.
    fn near(&self, position: Vector) -> impl Iterator<Item = u32> {
        let [x, y, z] = cell(position, self.cell_km);
        let around = (0..27).map(move |n| [x + n % 3 - 1, y + n / 3 % 3 - 1, z + n / 9 - 1]);
        around.filter_map(|cell| self.cells.get(&cell)).flatten().copied()
    }

    /// The root of [`GroundPoint::receding_from`] between two points, by false position.
    fn closest_approach(
        &self,
        track: &Track,
        mut from: GroundPoint,
        mut to: GroundPoint,
        place: Vector,
    ) -> Option<f64> {
        if from.receding_from(place) > 0.0 || to.receding_from(place) <= 0.0 {
            return None;
        }
        let mut last_s = f64::NAN;
        // The function is nearly linear, so two or three rounds are usual.
        for _ in 0..50 {
            let (before, after) = (from.receding_from(place), to.receding_from(place));
            let share = before / (before - after);
            let on_chord = from.position_km + (to.position_km - from.position_km) * share;
            if (on_chord - place).length() > self.reach_km + BEND_KM {
                return None;
            }
            let point = GroundPoint::new(track, from.time_s + share * (to.time_s - from.time_s));
            if (point.time_s - last_s).abs() < TOLERANCE_S {
                return ((point.position_km - place).length() <= self.reach_km)
                    .then_some(point.time_s);
            }
            last_s = point.time_s;
            *(if point.receding_from(place) > 0.0 { &mut to } else { &mut from }) = point;
        }
        None
    }
}

fn cell(Vector { x, y, z }: Vector, cell_km: f64) -> [i32; 3] {
    [x, y, z].map(|km| (km / cell_km).floor() as i32)
}
