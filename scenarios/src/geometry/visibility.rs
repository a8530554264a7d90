//! When a satellite sees a station, another satellite or the Sun.
//!
//! Each question is a smooth margin that is positive while the answer is yes, with bounds on its
//! derivatives that follow from those of the tracks.

use std::ops::Range;

use super::crossings::{Bounds, positive};
use super::earth::{RADIUS_KM, Site};
use super::track::Track;
use super::vector::Vector;

const LIGHT_KM_S: f64 = 299_792.458;

/// A floor for distances that the bounds divide by. Satellites stay well above the ground and the
/// link clearance, but for a very eccentric orbit the lower bound on the radius may not.
const LEAST_KM: f64 = 1.0;

/// When `satellite` is above the elevation whose sine is `sin_mask`. Refraction is left out.
pub(crate) fn passes(
    satellite: &Track,
    site: &Site,
    sin_mask: f64,
    during_s: &Range<f64>,
) -> Vec<Range<f64>> {
    let motion = satellite.bounds;
    let nearest_km = (satellite.least_radius_km - site.position_km.length()).max(LEAST_KM);
    // The range d has |d′| ≤ v and |d″| ≤ a + v² / d.
    let range =
        Bounds { curvature: motion.curvature + motion.slope.powi(2) / nearest_km, ..motion };
    positive(satellite.covered(during_s), motion + range * Bounds::constant(sin_mask), |time_s| {
        let sight = satellite.at(time_s) - site.position_km;
        sight.dot(site.zenith) - sin_mask * sight.length()
    })
}

/// When the line between two satellites stays `clearance_km` above the Earth.
pub(crate) fn in_sight(
    a: &Track,
    b: &Track,
    clearance_km: f64,
    during_s: &Range<f64>,
) -> Vec<Range<f64>> {
    let sphere_km = RADIUS_KM + clearance_km;
    let bounds = a.bounds * b.bounds + horizon_bounds(a, sphere_km) * horizon_bounds(b, sphere_km);
    positive(a.covered(&b.covered(during_s)), bounds, |time_s| {
        sight_margin(a.at(time_s), b.at(time_s), clearance_km)
    })
}

/// When two satellites are nearer to each other than `range_km`.
pub(crate) fn in_range(
    a: &Track,
    b: &Track,
    range_km: f64,
    during_s: &Range<f64>,
) -> Vec<Range<f64>> {
    let apart = a.bounds + b.bounds;
    nearer_than(range_km, apart, a.covered(&b.covered(during_s)), |t| a.at(t) - b.at(t))
}

/// When `satellite` is nearer to `site` than `range_km`.
pub(crate) fn near_site(
    satellite: &Track,
    site: &Site,
    range_km: f64,
    during_s: &Range<f64>,
) -> Vec<Range<f64>> {
    let apart = satellite.bounds + Bounds::constant(site.position_km.length());
    nearer_than(range_km, apart, satellite.covered(during_s), |t| {
        satellite.at(t) - site.position_km
    })
}

/// When `sight`, which obeys `bounds`, is shorter than `range_km`.
fn nearer_than(
    range_km: f64,
    bounds: Bounds,
    during_s: Range<f64>,
    sight: impl Fn(f64) -> Vector,
) -> Vec<Range<f64>> {
    positive(during_s, bounds * bounds, |time_s| {
        let sight = sight(time_s);
        range_km * range_km - sight.dot(sight)
    })
}

/// Positive if the angle between `a` and `b` is less than the sum of the angles to their horizons.
/// This is the difference of the two cosines, times both radii.
#[inline]
pub(crate) fn sight_margin(a: Vector, b: Vector, clearance_km: f64) -> f64 {
    let sphere_km = RADIUS_KM + clearance_km;
    a.dot(b) - sphere_km * sphere_km + horizon_km(a, sphere_km) * horizon_km(b, sphere_km)
}

/// When `satellite` sees the Sun's centre past a spherical Earth, which is mid-penumbra.
pub(crate) fn sunlit(satellite: &Track, sun: &Track, during_s: &Range<f64>) -> Vec<Range<f64>> {
    let bounds = satellite.bounds * sun.bounds + horizon_bounds(satellite, RADIUS_KM);
    positive(satellite.covered(during_s), bounds, |time_s| {
        let position_km = satellite.at(time_s);
        position_km.dot(sun.at(time_s)) + horizon_km(position_km, RADIUS_KM)
    })
}

/// The mean time that light takes along `sight` over `during_s`, by Simpson's rule.
pub(crate) fn mean_light_time_s(during_s: &Range<f64>, sight: impl Fn(f64) -> Vector) -> f64 {
    let length_s = during_s.end - during_s.start;
    let steps = 2 * (length_s / 120.0) as u32 + 4;
    let weighted_km = (0..=steps).map(|step| {
        // Simpson's weights are 1, 4, 2, 4, …, 4, 1.
        let weight = if step % steps == 0 { 1 } else { 2 + 2 * (step % 2) };
        let time_s = during_s.start + length_s * f64::from(step) / f64::from(steps);
        f64::from(weight) * sight(time_s).length()
    });
    weighted_km.sum::<f64>() / f64::from(3 * steps) / LIGHT_KM_S
}

/// The length of a tangent from `position_km` to a sphere about the Earth's centre.
#[inline]
fn horizon_km(position_km: Vector, sphere_km: f64) -> f64 {
    (position_km.dot(position_km) - sphere_km * sphere_km).max(0.0).sqrt()
}

/// From g² = r² − R²: g′ = r·v / g, and g″ = (v² + r·a − g′²) / g.
fn horizon_bounds(track: &Track, sphere_km: f64) -> Bounds {
    let Bounds { size, slope: speed, curvature: acceleration } = track.bounds;
    let shortest_km = (track.least_radius_km.powi(2) - sphere_km * sphere_km).sqrt().max(LEAST_KM);
    let slope = size * speed / shortest_km;
    let curvature = (speed * speed + size * acceleration + slope * slope) / shortest_km;
    Bounds { size: (size * size - sphere_km * sphere_km).sqrt(), slope, curvature }
}

#[cfg(test)]
mod tests {
    use iapetus_core::random::stream;
    use rand::Rng;

    use super::*;
    use crate::geometry::{CircularOrbit, Orbit};
    use crate::settings::Scenario;

    #[test]
    fn at_550_km_a_link_reaches_5016_6_km() {
        let radius_km = RADIUS_KM + 550.0;
        let a = Vector::new(radius_km, 0.0, 0.0);
        let margin = |apart_km: f64| {
            sight_margin(a, a.turned(2.0 * (apart_km / 2.0 / radius_km).asin()), 80.0)
        };
        assert!(margin(5016.55) > 0.0 && margin(5016.65) < 0.0);
    }

    /// The point of the segment from `a` to `b` that is nearest the Earth's centre.
    fn lowest_km(a: Vector, b: Vector) -> f64 {
        let along = b - a;
        (a + along * (-a.dot(along) / along.dot(along)).clamp(0.0, 1.0)).length() - RADIUS_KM
    }

    #[test]
    fn intervals_agree_with_the_plain_definitions_at_every_second() {
        let (start, during_s) = (Scenario::default().time.start, 0.0..7200.0);
        let sun = Track::of_sun(start, &during_s);
        let mut stretches = [0; 3];
        for case in 0..60 {
            let mut random = stream(1, "visibility", case);
            let [a, b] = [(); 2].map(|()| {
                let circle = CircularOrbit {
                    altitude_km: random.random_range(200.0..2000.0),
                    inclination_deg: random.random_range(0.0..180.0),
                    node_deg: random.random_range(0.0..360.0),
                    phase_deg: random.random_range(0.0..360.0),
                };
                Track::of_satellite(&Orbit::circular(circle, start), &during_s, 120.0)
            });
            let site = Site::new(random.random_range(-90.0..90.0), 40.0, 300.0);
            let mask_rad = random.random_range(0.0..20.0_f64).to_radians();
            let found = [
                passes(&a, &site, mask_rad.sin(), &during_s),
                in_sight(&a, &b, 80.0, &during_s),
                sunlit(&a, &sun, &during_s),
            ];
            for time_s in (0..7200).map(f64::from) {
                let here = a.at(time_s);
                let expected = [
                    (here - site.position_km).unit().dot(site.zenith).asin() > mask_rad,
                    lowest_km(here, b.at(time_s)) > 80.0,
                    lowest_km(here, here + sun.at(time_s) * 1e6) > 0.0,
                ];
                let inside = found.each_ref().map(|all| all.iter().any(|s| s.contains(&time_s)));
                assert_eq!(inside, expected, "case {case} at {time_s} s");
            }
            stretches.iter_mut().zip(&found).for_each(|(count, all)| *count += all.len());
        }
        assert!(stretches.iter().all(|&count| count >= 10), "{stretches:?}");
    }

    #[test]
    fn light_time_is_the_mean_over_the_contact() {
        let receding = |time_s: f64| Vector::new(LIGHT_KM_S * time_s * time_s, 0.0, 0.0);
        assert!((mean_light_time_s(&(0.0..3.0), receding) - 3.0).abs() < 1e-12);
    }
}
