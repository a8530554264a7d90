//! The Earth's figure (WGS 84) and its rotation.

use iapetus_formats::Timestamp;
use iapetus_formats::places::Location;

use super::vector::{State, Vector};

/// The equatorial radius. Altitudes, shadows and link clearances count from a sphere of this size.
pub(crate) const RADIUS_KM: f64 = 6378.137;
pub(crate) const GRAVITY_KM3_S2: f64 = 398_600.441_8;
pub(super) const J2: f64 = 1.082_63e-3;
pub(super) const SPIN_RAD_S: f64 = 7.292_115_855e-5;
const FLATTENING: f64 = 1.0 / 298.257_223_563;
pub(super) const JULIAN_YEAR_S: f64 = 365.25 * 86_400.0;

/// Greenwich mean sidereal time (IAU 1982). UTC stands in for UT1, which is within 0.9 s of it.
pub(super) fn sidereal_rad(since_j2000_s: f64) -> f64 {
    sgp4::iau_epoch_to_sidereal_time(since_j2000_s / JULIAN_YEAR_S)
}

/// The right ascension of the meridian on which the local mean time is `hours`, at the instant `at`.
pub(crate) fn right_ascension_deg(hours: f64, at: Timestamp) -> f64 {
    // J2000 is at noon.
    let greenwich_h = 12.0 + at.since_j2000_s() / 3600.0;
    let longitude_deg = 15.0 * (hours - greenwich_h);
    (sidereal_rad(at.since_j2000_s()).to_degrees() + longitude_deg).rem_euclid(360.0)
}

/// A state in SGP4's inertial frame (TEME) as the turning Earth sees it. Polar motion is left out.
pub(super) fn fixed(inertial: State, since_j2000_s: f64) -> State {
    let angle_rad = -sidereal_rad(since_j2000_s);
    let position_km = inertial.position_km.turned(angle_rad);
    let velocity_km_s = inertial.velocity_km_s.turned(angle_rad) - position_km.spin(SPIN_RAD_S);
    State { position_km, velocity_km_s }
}

/// The point of the ellipsoid at [`place_below`]. It needs no angles, which makes it many times quicker.
pub(crate) fn point_below(position_km: Vector) -> Vector {
    let Vector { x, y, z } = position_km;
    let eccentricity_sq = FLATTENING * (2.0 - FLATTENING);
    // The direction of the zenith, and the distance along it from the axis to the ellipsoid.
    let zenith_of = |rise_km: f64| {
        let direction = Vector::new(x, y, rise_km);
        let zenith = direction * direction.length().recip();
        (zenith, RADIUS_KM / (1.0 - eccentricity_sq * zenith.z * zenith.z).sqrt())
    };
    let (mut zenith, mut normal_km) = zenith_of(z);
    for _ in 0..4 {
        (zenith, normal_km) = zenith_of(z + eccentricity_sq * normal_km * zenith.z);
    }
    zenith * normal_km - Vector::new(0.0, 0.0, eccentricity_sq * normal_km * zenith.z)
}

/// The geodetic latitude and the longitude of the place under `position_km`, in degrees.
pub(crate) fn place_below(position_km: Vector) -> [f64; 2] {
    let Vector { x, y, z } = position_km;
    let eccentricity_sq = FLATTENING * (2.0 - FLATTENING);
    let from_axis_km = x.hypot(y);
    let mut lat_rad = z.atan2(from_axis_km);
    // Each round gains more than two digits.
    for _ in 0..4 {
        let sin_lat = lat_rad.sin();
        let normal_km = RADIUS_KM / (1.0 - eccentricity_sq * sin_lat * sin_lat).sqrt();
        lat_rad = (z + eccentricity_sq * normal_km * sin_lat).atan2(from_axis_km);
    }
    [lat_rad, y.atan2(x)].map(f64::to_degrees)
}

/// A place on the ground.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Site {
    pub(crate) position_km: Vector,
    /// The unit normal of the ellipsoid, from which elevation counts.
    pub(crate) zenith: Vector,
}

impl From<Location> for Site {
    fn from(Location { lat_deg, lon_deg, alt_m }: Location) -> Self {
        Self::new(lat_deg, lon_deg, alt_m)
    }
}

impl Site {
    /// From geodetic coordinates.
    pub(crate) fn new(lat_deg: f64, lon_deg: f64, alt_m: f64) -> Self {
        let (sin_lat, cos_lat) = lat_deg.to_radians().sin_cos();
        let zenith = Vector::new(cos_lat, 0.0, sin_lat).turned(lon_deg.to_radians());
        let eccentricity_sq = FLATTENING * (2.0 - FLATTENING);
        let normal_km = RADIUS_KM / (1.0 - eccentricity_sq * sin_lat * sin_lat).sqrt();
        let below_centre = Vector::new(0.0, 0.0, eccentricity_sq * normal_km * sin_lat);
        Self { position_km: zenith * (normal_km + alt_m / 1000.0) - below_centre, zenith }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_point_below_is_the_site_at_the_place_below() {
        for step in 0..=180 {
            let above = Site::new(f64::from(step - 90), f64::from(step * 7), 5e5).position_km;
            let [lat_deg, lon_deg] = place_below(above);
            let apart = point_below(above) - Site::new(lat_deg, lon_deg, 0.0).position_km;
            assert!(apart.length() < 1e-9, "{lat_deg}");
        }
    }
}
