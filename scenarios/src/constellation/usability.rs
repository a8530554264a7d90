//! Which records of a catalogue can fly in a run.

use std::collections::HashMap;

use iapetus_formats::Timestamp;
use iapetus_formats::elements::{Defect, ParsedRecord};
use sgp4::Elements;

use super::identity::Identity;
use super::record::Omission;
use crate::error::ScenarioError;
use crate::geometry::earth::RADIUS_KM;
use crate::geometry::{Orbit, Vector};
use crate::settings::Scenario;

const DAY_S: f64 = 86_400.0;

/// In revolutions a day. Anything slower is beyond the Moon, and does not circle the Earth.
const MIN_MEAN_MOTION: f64 = 0.03;

/// Of one satellite's records, the one whose epoch is nearest to the start.
struct Nearest {
    record: usize,
    distance_s: f64,
}

/// Each record's orbit, or why it cannot fly in this run.
pub(super) fn orbits(
    entries: &[ParsedRecord],
    identities: &[Option<Identity<'_>>],
    scenario: &Scenario,
) -> Vec<Result<Orbit, Omission>> {
    let start = scenario.time.start;
    let age_s = |elements: &Elements| {
        start.since_j2000_s() - Timestamp::from_utc(elements.datetime).since_j2000_s()
    };
    // Of a satellite's records, the one nearest the start counts, and of equals the first.
    let mut nearest = HashMap::new();
    for (record, entry) in entries.iter().enumerate() {
        let Ok(elements) = &entry.elements else { continue };
        let distance_s = age_s(elements).abs();
        let best = nearest.entry(identities[record]).or_insert(Nearest { record, distance_s });
        if distance_s < best.distance_s {
            *best = Nearest { record, distance_s };
        }
    }
    let outcome = |(record, entry): (usize, &ParsedRecord)| {
        let elements =
            entry.elements.as_ref().map_err(|defect| Omission::Defective(defect.clone()))?;
        if !(0.0..=180.0).contains(&elements.inclination) || elements.mean_motion < MIN_MEAN_MOTION
        {
            let cause = "its inclination or mean motion is out of range";
            return Err(Omission::Defective(Defect::Malformed(cause.into())));
        }
        if nearest[&identities[record]].record != record {
            return Err(Omission::Duplicate);
        }
        if age_s(elements).abs() > scenario.constellation.max_age_days * DAY_S {
            return Err(Omission::Stale);
        }
        Orbit::from_elements(elements, start)
            .filter(|orbit| stays_up(orbit, elements, -age_s(elements), scenario))
            .ok_or(Omission::Decayed)
    };
    entries.iter().enumerate().map(outcome).collect()
}

/// Whether the satellite is in orbit from its epoch to the end of the run.
fn stays_up(orbit: &Orbit, elements: &Elements, epoch_s: f64, scenario: &Scenario) -> bool {
    const SAMPLES: u32 = 48;
    // Sampling can miss the lowest point, by less than this.
    const MARGIN_KM: f64 = 15.0;
    let floor_km = RADIUS_KM + scenario.links.lowest_altitude_km() + MARGIN_KM;
    let perigee_km = (RADIUS_KM + orbit.circle.altitude_km) * (1.0 - elements.eccentricity);
    let is_up_over = |from_s: f64, to_s: f64| {
        (0..=SAMPLES).all(|sample| {
            let time_s = from_s + (to_s - from_s) * f64::from(sample) / f64::from(SAMPLES);
            orbit.position_km(time_s).map(Vector::length).is_some_and(|radius| radius > floor_km)
        })
    };
    // SGP4's drag polynomial lifts a fallen satellite again, so the whole way there is checked.
    // A sinking one is lowest in its last orbit.
    let end_s = scenario.end().secs();
    perigee_km > floor_km
        && is_up_over(epoch_s.min(0.0), epoch_s.max(end_s))
        && is_up_over(end_s - orbit.period_s(), end_s + 60.0)
}

/// Suggests a better `time.start` if most element sets are too far from this one. That is a notice,
/// or an error if no satellite can fly.
pub(super) fn check_start(
    entries: &[ParsedRecord],
    outcomes: &[Result<Orbit, Omission>],
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<(), ScenarioError> {
    let mut stale: Vec<_> = (entries.iter().zip(outcomes))
        .filter(|(_, outcome)| matches!(outcome, Err(Omission::Stale)))
        .filter_map(|(entry, _)| Some(Timestamp::from_utc(entry.elements.as_ref().ok()?.datetime)))
        .collect();
    let usable = outcomes.iter().flatten().count();
    if stale.len() <= usable {
        return Ok(());
    }
    stale.sort();
    let advice = format!(
        "more than {} days (constellation.max_age_days) from the epoch of {} element set; \
         set time.start={}",
        scenario.constellation.max_age_days,
        if usable == 0 { "every usable" } else { "the typical" },
        stale[stale.len() / 2].whole_hour()
    );
    if usable == 0 {
        return Err(scenario.invalid("time.start", format!("is {advice}")));
    }
    notices.push(format!("catalogue: the start is {advice}"));
    Ok(())
}
