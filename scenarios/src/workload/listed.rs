//! The arrivals of a table that fall inside the run.

use std::path::Path;

use iapetus_core::{Time, Topology};
use iapetus_formats::arrivals::{self, Arrival, Origin};
use iapetus_formats::counted;

use crate::error::ScenarioError;
use crate::settings::Scenario;

/// The arrivals of `path` that fall inside the run, in order of release and then of the file.
pub(super) fn load(
    path: &Path,
    scenario: &Scenario,
    topology: &Topology,
    notices: &mut Vec<String>,
) -> Result<Vec<Arrival>, ScenarioError> {
    let classes: Vec<_> = scenario.workload.classes.iter().map(|it| &*it.name).collect();
    let mut arrivals =
        arrivals::read(path, scenario.time.start, topology.satellites(), &classes, notices)?;
    let listed = arrivals.len();
    let first = arrivals.iter().map(|arrival| arrival.release).min();
    arrivals.retain(|arrival| is_in_run(arrival.release, scenario));
    if arrivals.is_empty() {
        let first = first.map(|first| scenario.time.start.after(first));
        let hint = first.map_or(String::new(), |first| format!("; the first is at {first}"));
        let listed = counted(listed, "arrival");
        let problem =
            format!("has {listed}, and none lies between time.start and time.horizon_s{hint}");
        return Err(ScenarioError::in_file(path, problem));
    } else if arrivals.len() < listed {
        let used = arrivals.len();
        notices.push(format!("arrivals: used {used} of {listed}; the rest lie outside the run"));
    }
    arrivals.sort_by_key(|arrival| arrival.release);
    // Rows that name no source go to the active sources in turn.
    let unnamed =
        arrivals.iter_mut().filter(|arrival| matches!(arrival.origin, Origin::ActiveSource(_)));
    for (arrival, source_index) in unnamed.zip((0..scenario.workload.sources).cycle()) {
        arrival.origin = Origin::ActiveSource(source_index);
    }
    Ok(arrivals)
}

/// How many [`load`] gives, which needs no world.
pub(super) fn count(path: &Path, scenario: &Scenario) -> Result<u64, ScenarioError> {
    let releases = arrivals::read_releases(path, scenario.time.start)?;
    Ok(releases.into_iter().filter(|&release| is_in_run(release, scenario)).count() as u64)
}

fn is_in_run(release: Time, scenario: &Scenario) -> bool {
    (Time::ZERO..Time::ZERO + scenario.horizon()).contains(&release)
}
