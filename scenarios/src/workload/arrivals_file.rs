//! Arrivals from a table.

use std::collections::HashMap;
use std::path::Path;

use iapetus_core::{NodeId, Time, Topology};
use iapetus_formats::counted;

use super::arrival::{Arrival, Origin};
use super::class_in;
use crate::document::Document;
use crate::error::ScenarioError;
use crate::settings::Scenario;
use crate::suggestion::suggest;
use crate::table::{Column, Quantity, Row, Table};

const MAX_FILE_MIB: u64 = 128;
const MAX_ARRIVALS: usize = 5_000_000;

const RELEASE: usize = 0;
const SOURCE: usize = 1;
const CLASS: usize = 2;
const TARGET: usize = 3;
const COLUMNS: [Column; 4] = [
    Column::required(&["release", "arrival", "time", "timestamp"])
        .or(&["releasetime", "arrivaltime", "datetime", "unixtime", "unix", "epoch", "utc", "t"])
        .of(Quantity::Time),
    Column::optional(&["source", "satellite"])
        .or(&["sat", "satellitename", "spacecraft"])
        .otherwise("the active sources take turns"),
    Column::optional(&["class"]).or(&["taskclass"]).otherwise("classes are drawn by their shares"),
    Column::optional(&["target"]),
];

/// The arrivals of `path` that fall inside the run, in order of release and then of the file.
pub(super) fn load(
    path: &Path,
    scenario: &Scenario,
    topology: &Topology,
    notices: &mut Vec<String>,
) -> Result<Vec<Arrival>, ScenarioError> {
    let document = Document::read(path, MAX_FILE_MIB, notices)?;
    let table = Table::expect(&document, &COLUMNS)?;
    notices.extend(table.ignored_columns("arrivals").map(|notice| {
        notice + ". Each row is one task, with the deadline, size and quality target of its class"
    }));
    let names = || topology.satellites().iter().map(|satellite| satellite.name.as_str());
    let satellites: HashMap<_, _> = names().zip((0..).map(NodeId)).collect();

    let mut arrivals = table.read(MAX_ARRIVALS, |row| {
        let origin = match row.text(SOURCE) {
            "" => Origin::ActiveSource(0),
            name => Origin::Satellite(*satellites.get(&*row.name(SOURCE)?).ok_or_else(|| {
                row.error_about(
                    SOURCE,
                    &format!("is no satellite in use{}", suggest(name, names())),
                )
            })?),
        };
        let class = class_in(row, CLASS, scenario)?;
        let target = (!row.text(TARGET).is_empty()).then(|| row.text(TARGET).into());
        Ok(Arrival { release: release(row, scenario)?, origin, class, target })
    })?;

    let listed = arrivals.len();
    let first = arrivals.iter().map(|arrival| arrival.release).min();
    arrivals.retain(|arrival| is_in_run(arrival.release, scenario));
    if arrivals.is_empty() {
        let first = first.map(|first| scenario.time.start.after(first));
        let hint = first.map_or(String::new(), |first| format!("; the first is at {first}"));
        return Err(document.error(format!(
            "has {}, and none lies between time.start and time.horizon_s{hint}",
            counted(listed, "arrival")
        )));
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
    let document = Document::read(path, MAX_FILE_MIB, &mut Vec::new())?;
    let releases =
        Table::expect(&document, &COLUMNS)?.read(MAX_ARRIVALS, |row| release(row, scenario))?;
    Ok(releases.into_iter().filter(|&release| is_in_run(release, scenario)).count() as u64)
}

fn release(row: &Row<'_>, scenario: &Scenario) -> Result<Time, String> {
    Ok(row.moment(RELEASE, scenario.time.start)?.time)
}

fn is_in_run(release: Time, scenario: &Scenario) -> bool {
    (Time::ZERO..Time::ZERO + scenario.horizon()).contains(&release)
}
