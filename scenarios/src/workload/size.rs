//! How many tasks a scenario means, worked out before any is made.

use iapetus_core::NodeId;
use iapetus_formats::places::Target;

use super::captures::CaptureClasses;
use super::overflights::Overflights;
use crate::contact_source::segment_s;
use crate::error::ScenarioError;
use crate::geometry::Orbit;
use crate::settings::Scenario;

/// A run takes some thousands of tasks a second, so this many are days of work.
const MOST_TASKS: f64 = 1e9;
/// And this many are worth a warning.
const MANY_TASKS: f64 = 1e7;
/// The overflights of a segment are all in memory at once, at some 200 bytes each.
const MOST_IN_A_SEGMENT: f64 = 1e7;
/// An imager comes closest to a place once an orbit, and no orbit takes less than half a segment.
const MOST_PER_PAIR: f64 = 2.0;
const SAMPLED_IMAGERS: usize = 16;
const SAMPLED_TARGETS: usize = 2000;

/// Refuses generated arrivals that could not be finished. A run without an end is meant not to be.
pub(super) fn check_generated(
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<(), ScenarioError> {
    let captures =
        scenario.time.horizon_s * scenario.workload.rate * f64::from(scenario.workload.sources);
    let tasks = captures * CaptureClasses::new(scenario).mean_count(None);
    let keys = ["workload.rate", "workload.sources", "time.horizon_s"];
    check_total(tasks, &keys, scenario, notices)
}

/// The same for the overflights of `targets` by `imagers`, of which it tries a sample.
pub(super) fn check_overflights(
    scenario: &Scenario,
    imagers: &[(NodeId, Orbit)],
    targets: &[Target],
    notices: &mut Vec<String>,
) -> Result<(), ScenarioError> {
    // An event releases one capture, however many imagers see it.
    let standing: Vec<_> = targets.iter().filter(|target| target.time.is_none()).collect();
    let (pairs, classes) = ((imagers.len() * standing.len()) as f64, CaptureClasses::new(scenario));
    let segments = if scenario.is_endless() {
        1.0
    } else {
        (scenario.time.horizon_s / segment_s(0).end).max(1.0)
    };
    if MOST_PER_PAIR * pairs * segments * classes.mean_count(None) <= MANY_TASKS {
        return Ok(());
    }
    let some_imagers: Vec<_> = sample(imagers, SAMPLED_IMAGERS).cloned().collect();
    let some_targets: Vec<_> = sample(&standing, SAMPLED_TARGETS).map(|&it| it.clone()).collect();
    let scale = pairs / (some_imagers.len() * some_targets.len()) as f64;
    let sampled = Overflights::new(scenario, some_imagers, some_targets).search(0);

    let places = if scenario.workload.targets_file.is_some() {
        "workload.targets_file"
    } else {
        "workload.land_spacing_km"
    };
    let keys = [places, "workload.swath_km", "time.horizon_s"];
    let captures = scale * sampled.len() as f64;
    if captures > MOST_IN_A_SEGMENT {
        let problem = format!(
            "{} imagers over {} targets make about {} captures in the first {} s, and the limit for two hours is {}; \
             take fewer of either, or narrow workload.swath_km",
            imagers.len(),
            standing.len(),
            roughly(captures),
            scenario.time.horizon_s.min(segment_s(0).end),
            roughly(MOST_IN_A_SEGMENT)
        );
        return Err(scenario.invalid(scenario.last_set(&keys[..2]), problem));
    }
    let tasks: f64 = sampled.iter().map(|arrival| classes.mean_count(arrival.class)).sum();
    check_total(scale * tasks * segments, &keys, scenario, notices)
}

/// About `count` of `items`, spread by the golden ratio so that they do not all have one place in their planes.
fn sample<T>(items: &[T], count: usize) -> impl Iterator<Item = &T> {
    let place = move |pick: usize| match items.len() <= count {
        true => pick,
        false => ((pick as f64 * 0.618_033_988_749_895).fract() * items.len() as f64) as usize,
    };
    (0..count.min(items.len())).map(move |pick| &items[place(pick)])
}

/// Judges the `tasks` that these `keys` mean together.
fn check_total(
    tasks: f64,
    keys: &[&str; 3],
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<(), ScenarioError> {
    if scenario.is_endless() || tasks <= MANY_TASKS {
        return Ok(());
    }
    let [first, second, third] = keys;
    let size = format!("{first}, {second} and {third} mean about {} tasks", roughly(tasks));
    if tasks > MOST_TASKS {
        let problem = format!("{size}, and the limit is {}", roughly(MOST_TASKS));
        return Err(scenario.invalid(scenario.last_set(keys), problem));
    }
    notices.push(format!("{size}, of which a run takes some thousands a second"));
    Ok(())
}

/// A count of a million or more, to two digits.
fn roughly(count: f64) -> String {
    let (unit, name) = if count < 1e9 { (1e6, "million") } else { (1e9, "billion") };
    let decimals = usize::from(count < 9.95 * unit);
    format!("{} {name}", format!("{:.decimals$}", count / unit).trim_end_matches(".0"))
}
