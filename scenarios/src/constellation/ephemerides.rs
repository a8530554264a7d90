//! Flying ephemerides, or saying why one cannot be flown.

use std::path::Path;

use iapetus_formats::ephemeris::{Ephemeris, date_after};
use iapetus_formats::{counted, first_few, quote};

use crate::error::ScenarioError;
use crate::geometry::earth::RADIUS_KM;
use crate::geometry::{Orbit, PathFault, SampledPath};
use crate::settings::Scenario;

/// Beyond a deadline, planners look an orbit ahead, and the world comes in segments of two hours.
const SIGHT_S: f64 = 4.5 * 3600.0;

/// A change of velocity that is worth a notice. Keeping a station takes far less.
const NOTABLE_KINK_KM_S: f64 = 0.02;

/// The orbit of each of the `ephemerides` in the file `path`. Every one must cover the run.
pub(super) fn orbits(
    path: &Path,
    ephemerides: &[Ephemeris],
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<Vec<Orbit>, ScenarioError> {
    let (start, floor_km) = (scenario.time.start, scenario.links.lowest_altitude_km());
    let times_s = [scenario.end().secs(), scenario.longest_deadline().secs() + SIGHT_S];
    let (mut orbits, mut kinks) = (Vec::new(), Vec::new());
    for ephemeris in ephemerides {
        let refuse = |fault| {
            let (line, problem) = explain(fault, ephemerides, scenario);
            let problem = format!("{} {problem}", quote(&ephemeris.name));
            ScenarioError::File { path: path.into(), line, problem }
        };
        let flown =
            SampledPath::new(&ephemeris.samples, start, times_s, floor_km).map_err(refuse)?;
        let (kink_km_s, line) = flown.sharpest_kink;
        if kink_km_s > NOTABLE_KINK_KM_S {
            kinks.push(format!("{} by {:.0} m/s (line {line})", ephemeris.name, 1e3 * kink_km_s));
        }
        let orbit = Orbit::from_path(flown, start);
        orbits.push(orbit.ok_or_else(|| refuse(PathFault::Jump { line: ephemeris.line }))?);
    }
    if !kinks.is_empty() {
        notices.push(format!(
            "ephemeris: a velocity changes suddenly, through a manoeuvre or through positions or \
             times that are wrong or coarsely rounded: {}",
            first_few(&kinks)
        ));
    }
    Ok(orbits)
}

/// The line at fault, and what follows the satellite's name in the error.
fn explain(fault: PathFault, all: &[Ephemeris], scenario: &Scenario) -> (Option<usize>, String) {
    let date = |time_s: f64| date_after(scenario.time.start, time_s);
    let (line, problem) = match fault {
        PathFault::Uncovered(span_s) => {
            let needed = match scenario.is_endless() {
                true => "has no end".into(),
                false => format!(
                    "lasts from {} to {} (time.horizon_s and the longest deadline)",
                    date(0.0),
                    date(scenario.end().secs())
                ),
            };
            let (from, to, cure) = (date(span_s.start), date(span_s.end), cure(all, scenario));
            let problem = format!(
                "has positions from {from} to {to}, which does not cover the run: that {needed}; {cure}"
            );
            return (None, problem);
        }
        PathFault::OutOfReach { line, radius_km } => {
            let cause = match radius_km - RADIUS_KM {
                ..0.0 => "inside the Earth; are kilometres read as metres?".into(),
                height_km @ ..2000.0 => format!(
                    "only {height_km:.0} km high, and must stay above {} km during the run",
                    scenario.links.lowest_altitude_km()
                ),
                _ => "beyond the Moon; are metres read as kilometres?".into(),
            };
            (line, format!("is {radius_km:.0} km from the Earth's centre, which is {cause}"))
        }
        PathFault::Gap { line, step_s, most_s } => (
            line,
            format!(
                "has no position in the {step_s:.0} s before this one, and the limit is an eighth \
                 of an orbit, {most_s:.0} s; export it at shorter steps, or run before or after the gap"
            ),
        ),
        PathFault::NoOrbit { line, is_fixed } => {
            let (stated, other) = match is_fixed {
                true => ("fixed to the Earth", "inertial"),
                false => ("inertial", "fixed to the Earth"),
            };
            let problem = format!(
                "does not move like a satellite. Its frame is read as {stated}; check whether it \
                 is {other}, and the units of its times and lengths"
            );
            (line, problem)
        }
        PathFault::Jump { line } => (
            line,
            "is on no orbit here; check the times and the positions at and just before this \
             line, their units, and that they are of one satellite"
                .into(),
        ),
    };
    (Some(line), problem)
}

/// The settings for the longest run that `all` satellites cover.
fn cure(all: &[Ephemeris], scenario: &Scenario) -> String {
    let times_s = |ephemeris: &Ephemeris| {
        [ephemeris.samples.first(), ephemeris.samples.last()]
            .map(|it| it.map_or(0.0, |it| it.time_s))
    };
    let [from_s, to_s] = all
        .iter()
        .map(times_s)
        .fold([f64::MIN, f64::MAX], |[a, b], [from_s, to_s]| [a.max(from_s), b.min(to_s)]);
    let deadline_s = scenario.longest_deadline().secs();
    // The start stays if it can. Half a second either way is within what a path allows.
    let start_s = if from_s <= 0.5 && to_s - deadline_s >= 1.0 { 0.0 } else { from_s.round() };
    let horizon_s = (to_s - start_s - deadline_s).round();
    let start = format!("time.start={}", date_after(scenario.time.start, start_s));
    if horizon_s < 1.0 {
        let shared = if all.len() > 1 {
            format!(" that all {} share", counted(all.len(), "satellite"))
        } else {
            String::new()
        };
        format!(
            "the time{shared} is no longer than the deadline of {deadline_s} s, so export a longer ephemeris"
        )
    } else if start_s == 0.0 {
        format!("export a longer ephemeris, or set time.horizon_s={horizon_s}")
    } else if horizon_s < scenario.time.horizon_s {
        format!("set {start} and time.horizon_s={horizon_s}")
    } else {
        format!("set {start}")
    }
}
