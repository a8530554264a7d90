//! Which events of a list of targets belong to the run.

use iapetus_core::{Span, Time};
use iapetus_formats::counted;
use iapetus_formats::places::Target;

use crate::error::ScenarioError;
use crate::settings::Scenario;

const SHIFT_KEY: &str = "workload.event_shift_days";
const DAY_S: f64 = 86_400.0;

/// Moves the events among `targets` by the scenario's shift, and leaves out those outside the run.
///
/// An event of the day before the start stays, so that yesterday's fire list is what a run begins with.
pub(super) fn keep_those_of_the_run(
    targets: &mut Vec<Target>,
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<(), ScenarioError> {
    if scenario.resumes_without_events() {
        targets.iter_mut().for_each(|target| target.time = None);
    }
    let times = |targets: &[Target]| targets.iter().filter_map(|it| it.time).collect::<Vec<_>>();
    let listed = times(targets);
    let shift = Span::from_secs(scenario.workload.event_shift_days * DAY_S);
    for time in targets.iter_mut().filter_map(|target| target.time.as_mut()) {
        // Whole microseconds are written to a table and read back without change.
        *time =
            Time::from_nanos((*time + shift).nanos().saturating_add(500).div_euclid(1000) * 1000);
    }
    let run = Time::from_secs(-DAY_S)..Time::ZERO + scenario.horizon();
    targets.retain(|target| target.time.is_none_or(|time| run.contains(&time)));

    let kept = times(targets);
    if kept.is_empty()
        && let Some((&first, &last)) = listed.iter().min().zip(listed.iter().max())
    {
        let problem = format!(
            "workload.targets_file has {} from {} to {}, and with this shift none lies in the run, \
             which starts at {}; {SHIFT_KEY} = {} moves the first into it. If the times \
             are not those of events, rename their column",
            counted(listed.len(), "event"),
            scenario.time.start.after(first),
            scenario.time.start.after(last),
            scenario.time.start,
            days_into_run(first, scenario.time.horizon_s),
        );
        return Err(scenario.invalid(SHIFT_KEY, problem));
    } else if kept.len() < listed.len() {
        let (kept, listed) = (kept.len(), listed.len());
        notices.push(format!("events: used {kept} of {listed}; the rest lie outside the run"));
    }
    let early = kept.iter().filter(|&&time| time < Time::ZERO).count();
    if early > 0 {
        notices.push(format!(
            "events: the latency of {} of the day before time.start includes the wait for the run \
             to begin",
            counted(early, "event")
        ));
    }
    Ok(())
}

/// The shift that brings an event at `time` into the run. It is whole days if that can be, since those
/// keep each event's time of day.
fn days_into_run(time: Time, horizon_s: f64) -> f64 {
    let to_start = -time.secs() / DAY_S;
    match (to_start.ceil() - to_start) * DAY_S < horizon_s / 2.0 {
        // Adding zero turns -0 into 0.
        true => to_start.ceil() + 0.0,
        false => (to_start * 1e6).ceil() / 1e6,
    }
}
