//! The path through the positions of an ephemeris.
//!
//! From each position to the next the satellite coasts, on the one arc that arrives in time. Unlike a
//! polynomial, that needs neither velocities nor even steps, does not ring around a manoeuvre or
//! magnify rounding, and shows when the positions are not those of an orbit.

use std::ops::Range;

use iapetus_formats::Timestamp;
use iapetus_formats::ephemeris::Sample;

use super::coasting::{arc, coast, period_s, semi_major_axis_km};
use super::earth::{GRAVITY_KM3_S2, RADIUS_KM, sidereal_rad};
use super::vector::{State, Vector};

/// Nearer positions are passed over. They would add nothing but their rounding to the velocity.
const MIN_STEP_S: f64 = 29.0;

/// Over this time even positions that are rounded to kilometres give a fair velocity.
const STEADY_STEP_S: f64 = 240.0;

/// An orbit needs at least this many positions.
const STEPS_AN_ORBIT: f64 = 8.0;

/// An ephemeris may start or end this much inside the run, as when its times are rounded.
const SLACK_S: f64 = 1.0;

/// Anything further is beyond the Moon.
pub(super) const MAX_RADIUS_KM: f64 = 400_000.0;

/// A change of velocity at one position that is more than a satellite's thrusters give.
const MAX_KINK_KM_S: f64 = 0.5;

/// The share of gravity by which a path may typically differ from coasting. A frame that wrongly turns
/// with the Earth, or wrongly does not, adds about 10 % in a low orbit, and more in a higher one.
const MAX_FORCE_SHARE: f64 = 0.02;

/// Beyond its last position the path is worked out in steps of this length, and beyond those on
/// demand, up to the limit.
const COAST_STEP_S: f64 = 300.0;
const MAX_COAST_S: f64 = 86_400.0;

/// Why positions cannot be flown. A `line` is that of the file.
#[derive(Debug)]
pub(crate) enum PathFault {
    /// They span only this time.
    Uncovered(Range<f64>),
    /// The position is too low, or too far away.
    OutOfReach { line: usize, radius_km: f64 },
    /// The position comes too long after the one before.
    Gap { line: usize, step_s: f64, most_s: f64 },
    /// Throughout, they do not move as gravity would have them.
    NoOrbit { line: usize, is_fixed: bool },
    /// No orbit leads through this position and its neighbours.
    Jump { line: usize },
}

/// A position in the inertial frame.
#[derive(Clone, Copy)]
struct Waypoint {
    time_s: f64,
    position_km: Vector,
    line: usize,
}

impl Waypoint {
    fn new(sample: &Sample, start: Timestamp) -> Self {
        let Sample { time_s, position_km: [x, y, z], is_fixed, line } = *sample;
        let angle_rad = if is_fixed { sidereal_rad(start.since_j2000_s() + time_s) } else { 0.0 };
        Self { time_s, position_km: Vector::new(x, y, z).turned(angle_rad), line }
    }

    /// The flight to `next`, if that is near enough in time to be found.
    fn arc_to(&self, next: &Self) -> Option<[State; 2]> {
        let step_s = next.time_s - self.time_s;
        (step_s <= self.longest_step_s(next))
            .then(|| arc(self.position_km, next.position_km, step_s))?
    }

    fn longest_step_s(&self, next: &Self) -> f64 {
        period_s(self.position_km.length().min(next.position_km.length())) / STEPS_AN_ORBIT
    }

    fn check_radius(&self, floor_km: f64) -> Result<(), PathFault> {
        let radius_km = self.position_km.length();
        match (RADIUS_KM + floor_km..MAX_RADIUS_KM).contains(&radius_km) {
            true => Ok(()),
            false => Err(PathFault::OutOfReach { line: self.line, radius_km }),
        }
    }

    /// Refuses the step to `next` for what shows without flying it.
    fn check_step(&self, next: &Self, floor_km: f64) -> Result<(), PathFault> {
        next.check_radius(floor_km)?;
        let (step_s, most_s) = (next.time_s - self.time_s, self.longest_step_s(next));
        if step_s > most_s {
            Err(PathFault::Gap { line: next.line, step_s, most_s })
        } else {
            Ok(())
        }
    }
}

#[derive(Debug)]
pub(crate) struct SampledPath {
    /// In order of time, the state with which the satellite leaves each position.
    departures: Vec<(f64, State)>,
    /// The largest change of velocity at any position during the run, and its line.
    pub(crate) sharpest_kink: (f64, usize),
}

impl SampledPath {
    /// The path through `samples`, which must hold from the `start` of a run for `end_s`. After that it
    /// follows them as far as they hold, and then coasts, since planners look up to `sight_s` further.
    pub(crate) fn new(
        samples: &[Sample],
        start: Timestamp,
        [end_s, sight_s]: [f64; 2],
        floor_km: f64,
    ) -> Result<Self, PathFault> {
        let span_s = samples[0].time_s..samples[samples.len() - 1].time_s;
        if span_s.start > SLACK_S || span_s.end < end_s - SLACK_S || span_s.is_empty() {
            return Err(PathFault::Uncovered(span_s));
        }
        let first = samples.partition_point(|it| it.time_s <= 0.0).clamp(1, samples.len() - 1) - 1;
        let mut points = waypoints(&samples[first..], start);
        let in_run = (points.partition_point(|it| it.time_s < end_s - SLACK_S) + 1).max(2);
        if points.len() < in_run {
            return Err(PathFault::Uncovered(span_s));
        }
        points[0].check_radius(floor_km)?;
        points[..in_run].windows(2).try_for_each(|pair| pair[0].check_step(&pair[1], floor_km))?;
        let is_sound = |pair: &&[Waypoint]| pair[0].check_step(&pair[1], floor_km).is_ok();
        points.truncate(points.windows(2).take_while(is_sound).count() + 1);
        if !moves_like_an_orbit(&points) {
            let Sample { line, is_fixed, .. } = samples[first];
            return Err(PathFault::NoOrbit { line, is_fixed });
        }

        let mut path = Self { departures: Vec::new(), sharpest_kink: (0.0, 0) };
        let mut arrived: Option<State> = None;
        for (index, pair) in (1..).zip(points.windows(2)) {
            let is_bound = |[leaving, _]: &[State; 2]| {
                (0.0..MAX_RADIUS_KM).contains(&semi_major_axis_km(*leaving))
            };
            let kink_km_s = |[leaving, _]: &[State; 2]| {
                arrived.map_or(0.0, |it| (leaving.velocity_km_s - it.velocity_km_s).length())
            };
            match pair[0]
                .arc_to(&pair[1])
                .filter(|it| is_bound(it) && kink_km_s(it) < MAX_KINK_KM_S)
            {
                Some(ends) => {
                    if index < in_run && kink_km_s(&ends) > path.sharpest_kink.0 {
                        path.sharpest_kink = (kink_km_s(&ends), pair[0].line);
                    }
                    path.departures.push((pair[0].time_s, ends[0]));
                    arrived = Some(ends[1]);
                }
                None if index < in_run => return Err(PathFault::Jump { line: pair[1].line }),
                None => break,
            }
        }
        let (last, earlier) = (&points[path.departures.len()], &points[..path.departures.len()]);
        let steady = earlier.iter().rfind(|it| last.time_s - it.time_s >= STEADY_STEP_S);
        let steady = steady.and_then(|it| it.arc_to(last)).map(|[_, arriving]| arriving);
        path.add_coast(
            last.time_s,
            steady.or(arrived).expect("the run has a step"),
            end_s + sight_s,
        );
        Ok(path)
    }

    fn add_coast(&mut self, mut time_s: f64, mut state: State, until_s: f64) {
        self.departures.push((time_s, state));
        while time_s < until_s && state.position_km.length() > RADIUS_KM {
            (time_s, state) = (time_s + COAST_STEP_S, coast(state, COAST_STEP_S));
            self.departures.push((time_s, state));
        }
    }

    /// The inertial state, unless the satellite has come down or the time is far from the ephemeris.
    pub(super) fn state(&self, time_s: f64) -> Option<State> {
        let index = self.departures.partition_point(|&(from_s, _)| from_s <= time_s);
        let (from_s, leaving) = self.departures[index.saturating_sub(1)];
        let is_up = |state: &State| state.position_km.length() > RADIUS_KM;
        let is_known = is_up(&leaving) && (time_s - from_s).abs() <= MAX_COAST_S;
        is_known.then(|| coast(leaving, time_s - from_s)).filter(is_up)
    }
}

/// The first and the last of `samples`, and those between that are far enough apart.
fn waypoints(samples: &[Sample], start: Timestamp) -> Vec<Waypoint> {
    let mut kept = vec![&samples[0]];
    for (index, sample) in samples.iter().enumerate().skip(1) {
        let step_s = sample.time_s - kept[kept.len() - 1].time_s;
        // So that no covered time is lost, the last position before a pause takes the place of one
        // that is too near.
        let next = samples.get(index + 1);
        let is_last = next.is_none_or(|next| next.time_s - sample.time_s > STEADY_STEP_S);
        if step_s >= MIN_STEP_S || (next.is_none() && kept.len() == 1 && step_s > 0.0) {
            kept.push(sample);
        } else if is_last && let [_, .., latest] = &mut kept[..] {
            *latest = sample;
        }
    }
    kept.into_iter().map(|sample| Waypoint::new(sample, start)).collect()
}

/// Whether gravity explains the path at most of a few places along it. Manoeuvres are rare, but a wrong
/// frame or unit shows everywhere.
fn moves_like_an_orbit(points: &[Waypoint]) -> bool {
    const PLACES: usize = 15;
    let force_share = |index: usize| {
        let (earlier, here, later) = (&points[..index], &points[index], &points[index + 1..]);
        let is_steady = |other: &&Waypoint| (other.time_s - here.time_s).abs() >= STEADY_STEP_S;
        let before = earlier.iter().rfind(is_steady).unwrap_or(&points[0]);
        let after = later.iter().find(is_steady).unwrap_or(&points[points.len() - 1]);
        let ([_, arriving], [leaving, _]) = (before.arc_to(here)?, here.arc_to(after)?);
        let kink_km_s = (leaving.velocity_km_s - arriving.velocity_km_s).length();
        let gravity_km_s2 = GRAVITY_KM3_S2 / here.position_km.dot(here.position_km);
        Some(2.0 * kink_km_s / (after.time_s - before.time_s) / gravity_km_s2)
    };
    let places = (1..points.len() - 1).step_by(points.len().div_ceil(PLACES));
    let shares: Vec<_> = places.filter_map(force_share).collect();
    2 * shares.iter().filter(|&&share| share > MAX_FORCE_SHARE).count() <= shares.len()
}
