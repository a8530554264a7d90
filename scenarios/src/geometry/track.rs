//! A path that is cheap to evaluate, with bounds on how fast it can change.

use std::ops::Range;

use iapetus_formats::Timestamp;

use super::crossings::Bounds;
use super::earth::RADIUS_KM;
use super::orbit::Orbit;
use super::sun;
use super::vector::{State, Vector};

/// Cubics over a minute follow a low orbit to about a metre.
const KNOT_S: f64 = 60.0;

/// Cubic Hermite interpolation between states a minute apart.
#[derive(Clone, Debug)]
pub(crate) struct Track {
    start_s: f64,
    /// Each minute's polynomial in the share of that minute gone, lowest power first.
    cubics: Vec<[Vector; 4]>,
    /// Bounds on the length of the position, of the velocity and of the acceleration.
    pub(super) bounds: Bounds,
    /// The track never comes nearer to the Earth's centre.
    pub(super) least_radius_km: f64,
}

impl Track {
    /// A satellite over `during_s`, for as long as SGP4 works and it stays above `floor_km`.
    pub(crate) fn of_satellite(orbit: &Orbit, during_s: &Range<f64>, floor_km: f64) -> Self {
        let is_up = |state: &State| state.position_km.length() > RADIUS_KM + floor_km;
        Self::new(during_s, |time_s| orbit.state(time_s).filter(is_up))
    }

    /// The unit vector to the Sun over `during_s`.
    pub(crate) fn of_sun(start: Timestamp, during_s: &Range<f64>) -> Self {
        Self::new(during_s, |time_s| Some(sun::direction(start.since_j2000_s() + time_s)))
    }

    fn new(during_s: &Range<f64>, state: impl Fn(f64) -> Option<State>) -> Self {
        // Knots lie on whole minutes of the run, so overlapping tracks agree exactly.
        let first = (during_s.start / KNOT_S).floor() as i64;
        let last = ((during_s.end / KNOT_S).ceil() as i64).max(first + 1);
        let knots: Vec<_> = (first..=last).map_while(|knot| state(knot as f64 * KNOT_S)).collect();
        let cubics: Vec<_> = knots.windows(2).map(|ends| hermite(ends[0], ends[1])).collect();

        let most = |lengths: &mut dyn Iterator<Item = f64>| lengths.fold(0.0, f64::max);
        let radii = || knots.iter().map(|knot| knot.position_km.length());
        // A cubic's acceleration is linear, so it is greatest at an end.
        let ends = cubics.iter().flat_map(|&[_, _, c, d]| [c * 2.0, c * 2.0 + d * 6.0]);
        let curvature = most(&mut ends.map(Vector::length)) / (KNOT_S * KNOT_S);
        let slope = most(&mut knots.iter().map(|knot| knot.velocity_km_s.length()))
            + curvature * KNOT_S / 2.0;
        // Between knots the radius leaves its chord by at most |r|″ h² / 8, and |r|″ ≤ a + v² / r.
        let lowest_km = radii().fold(f64::INFINITY, f64::min);
        let bend = curvature + slope * slope / (lowest_km - slope * KNOT_S / 2.0);
        let sag_km = bend * KNOT_S * KNOT_S / 8.0;
        Self {
            start_s: first as f64 * KNOT_S,
            bounds: Bounds { size: most(&mut radii()) + sag_km, slope, curvature },
            least_radius_km: lowest_km - sag_km,
            cubics,
        }
    }

    /// The part of `during_s` that the track covers, which may be empty.
    pub(crate) fn covered(&self, during_s: &Range<f64>) -> Range<f64> {
        during_s.start..during_s.end.min(self.start_s + self.cubics.len() as f64 * KNOT_S)
    }

    /// The position at a time that the track covers.
    #[inline]
    pub(crate) fn at(&self, time_s: f64) -> Vector {
        let minutes = (time_s - self.start_s) * (1.0 / KNOT_S);
        let index = (minutes as u32).min(self.cubics.len() as u32 - 1);
        let [a, b, c, d] = self.cubics[index as usize];
        let share = minutes - f64::from(index);
        a + (b + (c + d * share) * share) * share
    }
}

fn hermite(from: State, to: State) -> [Vector; 4] {
    let (leaving, arriving) = (from.velocity_km_s * KNOT_S, to.velocity_km_s * KNOT_S);
    let chord = to.position_km - from.position_km;
    [
        from.position_km,
        leaving,
        chord * 3.0 - leaving * 2.0 - arriving,
        leaving + arriving - chord * 2.0,
    ]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::CircularOrbit;
    use crate::settings::Scenario;

    #[test]
    fn a_track_stays_within_a_metre_of_its_orbit_and_inside_its_bounds() {
        let circle = CircularOrbit {
            altitude_km: 300.0,
            inclination_deg: 97.0,
            node_deg: 10.0,
            phase_deg: 20.0,
        };
        let orbit = Orbit::circular(circle, Scenario::default().time.start);
        let track = Track::of_satellite(&orbit, &(100.0..6000.0), 100.0);
        for time_s in (101..6000).step_by(7).map(f64::from) {
            let [before, now, after] = [-1.0, 0.0, 1.0].map(|step_s| track.at(time_s + step_s));
            assert!((now - orbit.position_km(time_s).unwrap()).length() < 0.001);
            assert!((track.least_radius_km..track.bounds.size).contains(&now.length()));
            assert!((after - now).length() <= track.bounds.slope);
            assert!((after + before - now * 2.0).length() <= track.bounds.curvature);
        }
    }
}
