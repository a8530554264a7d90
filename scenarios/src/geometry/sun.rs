//! The direction of the Sun.

use super::earth::{self, JULIAN_YEAR_S};
use super::vector::{State, Vector};

/// Terrestrial Time less UTC, since 2017. The Sun moves 0.04″ in a second, so earlier values do not
/// matter.
const TT_LEAD_S: f64 = 69.184;

/// The unit vector to the Sun's centre in the Earth-fixed frame, and its rate of change.
///
/// Newcomb's theory with its five largest perturbations, from Meeus, "Astronomical Formulae for
/// Calculators". The perturbations matter where an orbit only grazes the shadow.
pub(super) fn direction(since_j2000_s: f64) -> State {
    // Julian centuries from 1900 January 0.5.
    let t = 1.0 + (since_j2000_s + TT_LEAD_S) / (100.0 * JULIAN_YEAR_S);
    let angle = |at_1900_deg: f64, rate_deg: f64| (at_1900_deg + rate_deg * t).to_radians();

    let anomaly = angle(358.475_83, 35_999.049_75 - 0.000_15 * t);
    let centre_deg = (1.919_46 - 0.004_789 * t) * anomaly.sin()
        + (0.020_094 - 0.000_1 * t) * (2.0 * anomaly).sin()
        + 0.000_293 * (3.0 * anomaly).sin();
    let perturbations_deg = 0.001_34 * angle(153.23, 22_518.754_1).cos()
        + 0.001_54 * angle(216.57, 45_037.508_2).cos()
        + 0.002 * angle(312.69, 32_964.357_7).cos()
        + 0.001_79 * angle(350.74, 445_267.114_2).sin()
        + 0.001_78 * angle(231.19, 20.2).sin();
    let lunar_node = angle(259.18, -1_934.142);
    let nutation = (-0.004_79 * lunar_node.sin()).to_radians();
    let longitude = angle(279.696_68, 36_000.768_92 + 0.000_302_5 * t)
        + (centre_deg + perturbations_deg).to_radians()
        + nutation;
    let obliquity = angle(23.452_294 + 0.002_56 * lunar_node.cos(), -0.013_012_5);

    let (sin, cos) = longitude.sin_cos();
    let (sin_tilt, cos_tilt) = obliquity.sin_cos();
    // TEME has the true equator but the mean equinox.
    let teme =
        |x: f64, y: f64| Vector::new(x, y * cos_tilt, y * sin_tilt).turned(-nutation * cos_tilt);
    let rate_rad_s = std::f64::consts::TAU / JULIAN_YEAR_S;
    let state = State { position_km: teme(cos, sin), velocity_km_s: teme(-sin, cos) * rate_rad_s };
    earth::fixed(state, since_j2000_s)
}
