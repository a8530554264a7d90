//! The arrivals of a table that fall inside the run.

use std::path::Path;

use iapetus_core::Topology;
use iapetus_formats::arrivals::{self, Arrival, Origin, Terms};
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
    arrivals.retain(|arrival| scenario.releases_at(arrival.release));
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
    if scenario.resumes_without_terms() {
        arrivals.iter_mut().for_each(|arrival| arrival.terms = Terms::default());
    }
    // Rows that name no source go to the active sources in turn.
    let unnamed =
        arrivals.iter_mut().filter(|arrival| matches!(arrival.origin, Origin::ActiveSource(_)));
    for (arrival, source_index) in unnamed.zip((0..scenario.workload.sources).cycle()) {
        arrival.origin = Origin::ActiveSource(source_index);
    }
    Ok(arrivals)
}

/// The class that each of the arrivals of [`load`] states. This needs no world.
pub(super) fn classes(path: &Path, scenario: &Scenario) -> Result<Vec<Option<u16>>, ScenarioError> {
    let classes: Vec<_> = scenario.workload.classes.iter().map(|it| &*it.name).collect();
    let mut rows = arrivals::read_outline(path, scenario.time.start, &classes)?;
    rows.retain(|row| scenario.releases_at(row.release));
    rows.sort_by_key(|row| row.release);
    Ok(rows.into_iter().map(|row| row.class).collect())
}
