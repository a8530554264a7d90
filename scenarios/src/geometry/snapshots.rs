//! Where many satellites are at each whole minute, for passing quickly over those that are far from a place.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::track::Track;
use super::vector::Vector;

const STEP_S: f64 = 60.0;
/// It covers the rounding to single precision, with much to spare.
const SPARE_KM: f64 = 2.0;

/// A track's own numbers lie far apart in memory from the next one's. These lie side by side.
pub(crate) struct Snapshots<'a> {
    tracks: Vec<&'a Track>,
    top_speed_km_s: f64,
    by_minute: RefCell<FxHashMap<i64, Rc<[[f32; 3]]>>>,
}

/// The satellites that may be within some distance of a place at one time.
pub(crate) struct Vicinity {
    positions_km: Rc<[[f32; 3]]>,
    centre_km: [f32; 3],
    radius_km: f32,
}

impl<'a> Snapshots<'a> {
    pub(crate) fn new(tracks: Vec<&'a Track>) -> Self {
        let top_speed_km_s = tracks.iter().map(|it| it.bounds.slope).fold(0.0, f64::max);
        Self { tracks, top_speed_km_s, by_minute: RefCell::default() }
    }

    /// It has all that are within `range_km` of `centre_km` at `time_s`, and some more.
    pub(crate) fn around(&self, centre_km: Vector, range_km: f64, time_s: f64) -> Vicinity {
        let minute = (time_s / STEP_S).round();
        let take = || self.tracks.iter().map(|track| single(track.at(minute * STEP_S))).collect();
        let moved_km = self.top_speed_km_s * (time_s - minute * STEP_S).abs();
        Vicinity {
            positions_km: self
                .by_minute
                .borrow_mut()
                .entry(minute as i64)
                .or_insert_with(take)
                .clone(),
            centre_km: single(centre_km),
            radius_km: (range_km + moved_km + SPARE_KM) as f32,
        }
    }
}

impl Vicinity {
    /// Whether it has the satellite in that `place` among the tracks.
    #[inline]
    pub(crate) fn has(&self, place: usize) -> bool {
        let ([x, y, z], [a, b, c]) = (self.positions_km[place], self.centre_km);
        (x - a) * (x - a) + (y - b) * (y - b) + (z - c) * (z - c) <= self.radius_km * self.radius_km
    }
}

fn single(Vector { x, y, z }: Vector) -> [f32; 3] {
    [x as f32, y as f32, z as f32]
}
