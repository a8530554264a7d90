//! How a satellite moves.

use std::f64::consts::TAU;
use std::sync::Arc;

use iapetus_formats::Timestamp;
use sgp4::{Constants, Elements, MinutesSinceEpoch};

use super::coasting::{period_s, semi_major_axis_km};
use super::earth::{self, GRAVITY_KM3_S2, J2, RADIUS_KM};
use super::sampled_path::{MAX_RADIUS_KM, SampledPath};
use super::vector::{State, Vector};

/// A circular orbit at one instant: a slot of a Walker pattern, or a summary of real elements.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct CircularOrbit {
    pub(crate) altitude_km: f64,
    pub(crate) inclination_deg: f64,
    /// The right ascension of the ascending node.
    pub(crate) node_deg: f64,
    /// The argument of latitude: how far the satellite is past that node.
    pub(crate) phase_deg: f64,
}

impl CircularOrbit {
    /// The circle of this height and inclination that has the node and the phase of `state`.
    fn through(state: State, altitude_km: f64, inclination_deg: f64) -> Self {
        let State { position_km, velocity_km_s } = state;
        let normal = position_km.cross(velocity_km_s).unit();
        let node_rad = normal.x.atan2(-normal.y);
        let node = Vector::new(1.0, 0.0, 0.0).turned(node_rad);
        let phase_rad = position_km.dot(normal.cross(node)).atan2(position_km.dot(node));
        let [node_deg, phase_deg] =
            [node_rad, phase_rad].map(|it| it.to_degrees().rem_euclid(360.0));
        Self { altitude_km, inclination_deg, node_deg, phase_deg }
    }

    /// Keplerian motion in a plane that the Earth's oblateness (J₂) turns.
    fn state(&self, time_s: f64) -> State {
        let radius_km = RADIUS_KM + self.altitude_km;
        let motion_rad_s = (GRAVITY_KM3_S2 / radius_km.powi(3)).sqrt();
        let (sin_tilt, cos_tilt) = self.inclination_deg.to_radians().sin_cos();
        let drift_rad_s = -1.5 * J2 * (RADIUS_KM / radius_km).powi(2) * motion_rad_s * cos_tilt;
        let node_rad = self.node_deg.to_radians() + drift_rad_s * time_s;
        let in_plane = |x: f64, y: f64| Vector::new(x, y * cos_tilt, y * sin_tilt).turned(node_rad);
        let (sin, cos) = (self.phase_deg.to_radians() + motion_rad_s * time_s).sin_cos();
        let position_km = in_plane(cos, sin) * radius_km;
        let along_km_s = in_plane(-sin, cos) * (radius_km * motion_rad_s);
        State { position_km, velocity_km_s: along_km_s + position_km.spin(drift_rad_s) }
    }
}

/// A satellite's motion, on the scenario's clock.
#[derive(Clone, Debug)]
pub(crate) struct Orbit {
    motion: Motion,
    start_since_j2000_s: f64,
    /// The orbit at the scenario's start.
    pub(crate) circle: CircularOrbit,
}

#[derive(Clone, Debug)]
enum Motion {
    Circular,
    /// With the time from the elements' epoch to the scenario's start.
    Sgp4 {
        constants: Box<Constants>,
        age_s: f64,
    },
    Sampled(Arc<SampledPath>),
}

impl Orbit {
    pub(crate) fn circular(circle: CircularOrbit, start: Timestamp) -> Self {
        Self { motion: Motion::Circular, start_since_j2000_s: start.since_j2000_s(), circle }
    }

    /// SGP4 with the WGS 72 constants that element sets are fitted with, unless it fails at `start`.
    pub(crate) fn from_elements(elements: &Elements, start: Timestamp) -> Option<Self> {
        let constants = Box::new(Constants::from_elements_afspc_compatibility_mode(elements).ok()?);
        let start_since_j2000_s = start.since_j2000_s();
        let age_s = start_since_j2000_s - Timestamp::from_utc(elements.datetime).since_j2000_s();
        let state = propagate(&constants, age_s)?;

        // Node and phase move, so they come from the state. Height and inclination come from the
        // mean elements, since the osculating ones swing by more than shells are apart.
        let motion_rad_s = elements.mean_motion * TAU / 86_400.0;
        let altitude_km = (GRAVITY_KM3_S2 / motion_rad_s.powi(2)).cbrt() - RADIUS_KM;
        let circle = CircularOrbit::through(state, altitude_km, elements.inclination);
        Some(Self { motion: Motion::Sgp4 { constants, age_s }, start_since_j2000_s, circle })
    }

    /// The flight along `path`, unless that is no orbit at `start`.
    pub(crate) fn from_path(path: SampledPath, start: Timestamp) -> Option<Self> {
        const SAMPLES: u32 = 32;
        let first = path.state(0.0)?;
        // There are no mean elements, so the swings of the osculating ones are averaged over an orbit.
        let step_s = period_s(semi_major_axis_km(first)) / f64::from(SAMPLES);
        let states: Vec<_> =
            (0..SAMPLES).map_while(|n| path.state(step_s * f64::from(n))).collect();
        let mean = |of: fn(State) -> f64| {
            states.iter().copied().map(of).sum::<f64>() / states.len() as f64
        };
        let altitude_km = mean(semi_major_axis_km) - RADIUS_KM;
        let inclination_deg = mean(|it| {
            it.position_km.cross(it.velocity_km_s).unit().z.clamp(-1.0, 1.0).acos().to_degrees()
        });
        let circle = CircularOrbit::through(first, altitude_km, inclination_deg);
        let motion = Motion::Sampled(Arc::new(path));
        let is_orbit = (0.0..MAX_RADIUS_KM).contains(&altitude_km)
            && (inclination_deg + circle.phase_deg).is_finite();
        is_orbit.then(|| Self { motion, start_since_j2000_s: start.since_j2000_s(), circle })
    }

    pub(crate) fn period_s(&self) -> f64 {
        period_s(RADIUS_KM + self.circle.altitude_km)
    }

    /// The Earth-fixed state, unless SGP4 gives up.
    pub(super) fn state(&self, time_s: f64) -> Option<State> {
        Some(earth::fixed(self.inertial(time_s)?, self.start_since_j2000_s + time_s))
    }

    /// The state in SGP4's own frame (TEME), in which references give it.
    pub(crate) fn inertial(&self, time_s: f64) -> Option<State> {
        match &self.motion {
            Motion::Circular => Some(self.circle.state(time_s)),
            Motion::Sgp4 { constants, age_s } => propagate(constants, age_s + time_s),
            Motion::Sampled(path) => path.state(time_s),
        }
    }

    /// The Earth-fixed position, unless SGP4 gives up.
    pub(crate) fn position_km(&self, time_s: f64) -> Option<Vector> {
        self.state(time_s).map(|state| state.position_km)
    }
}

fn propagate(constants: &Constants, since_epoch_s: f64) -> Option<State> {
    let found = constants.propagate(MinutesSinceEpoch(since_epoch_s / 60.0)).ok()?;
    let is_finite = found.position.iter().chain(&found.velocity).all(|part| part.is_finite());
    let [position_km, velocity_km_s] =
        [found.position, found.velocity].map(|[x, y, z]| Vector { x, y, z });
    is_finite.then_some(State { position_km, velocity_km_s })
}
