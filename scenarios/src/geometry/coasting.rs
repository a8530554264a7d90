//! Flight under the Earth's gravity alone, with its oblateness (J₂), in SGP4's inertial frame.

use std::f64::consts::TAU;

use super::earth::{GRAVITY_KM3_S2, J2, RADIUS_KM};
use super::vector::{State, Vector};

/// Steps of this length follow a low orbit to centimetres a minute.
const STEP_S: f64 = 30.0;

/// How near an arc must come to its goal, and in how many tries.
const ARRIVAL_KM: f64 = 1e-6;
const TRIES: usize = 40;

fn gravity_km_s2(position_km: Vector) -> Vector {
    let radius_km = position_km.length();
    let bulge = 1.5 * J2 * (RADIUS_KM / radius_km).powi(2);
    let sin_lat_sq = (position_km.z / radius_km).powi(2);
    let towards_equator = Vector::new(0.0, 0.0, 2.0 * bulge * position_km.z);
    (position_km * (1.0 + bulge * (1.0 - 5.0 * sin_lat_sq)) + towards_equator)
        * (-GRAVITY_KM3_S2 / radius_km.powi(3))
}

/// The period of a circular orbit of this radius.
pub(super) fn period_s(radius_km: f64) -> f64 {
    TAU * (radius_km.powi(3) / GRAVITY_KM3_S2).sqrt()
}

/// The state `time_s` later, or earlier, by the classical Runge–Kutta method.
pub(super) fn coast(mut state: State, time_s: f64) -> State {
    let steps = (time_s.abs() / STEP_S).ceil();
    let step_s = time_s / steps;
    for _ in 0..steps as u32 {
        let State { position_km, velocity_km_s } = state;
        let halfway_km = position_km + velocity_km_s * (step_s / 2.0);
        let first = gravity_km_s2(position_km);
        let second = gravity_km_s2(halfway_km);
        let third = gravity_km_s2(halfway_km + first * (step_s * step_s / 4.0));
        let drifted_km = position_km + velocity_km_s * step_s;
        let fourth = gravity_km_s2(drifted_km + second * (step_s * step_s / 2.0));
        state = State {
            position_km: drifted_km + (first + second + third) * (step_s * step_s / 6.0),
            velocity_km_s: velocity_km_s
                + (first + (second + third) * 2.0 + fourth) * (step_s / 6.0),
        };
    }
    state
}

/// The states at both ends of the flight that leads from one position to another in `time_s`.
///
/// Each try corrects the velocity by the miss over the time, as if there were no gravity. That
/// converges for up to about a sixth of an orbit.
pub(super) fn arc(from_km: Vector, to_km: Vector, time_s: f64) -> Option<[State; 2]> {
    let velocity_km_s =
        (to_km - from_km) * time_s.recip() - gravity_km_s2(from_km) * (time_s / 2.0);
    let mut leaving = State { position_km: from_km, velocity_km_s };
    for _ in 0..TRIES {
        let arriving = coast(leaving, time_s);
        let miss_km = to_km - arriving.position_km;
        if miss_km.length() < ARRIVAL_KM {
            return Some([leaving, arriving]);
        }
        leaving.velocity_km_s = leaving.velocity_km_s + miss_km * time_s.recip();
    }
    None
}

/// Half the long axis of the ellipse that touches the path at `state`. It is negative on an escape.
pub(super) fn semi_major_axis_km(State { position_km, velocity_km_s }: State) -> f64 {
    (2.0 / position_km.length() - velocity_km_s.dot(velocity_km_s) / GRAVITY_KM3_S2).recip()
}
