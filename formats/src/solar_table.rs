//! A record of what panels have given.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::Path;

use iapetus_core::{Interval, Time};

use crate::document::{Document, FileError};
use crate::quantity::Quantity;
use crate::table::{Column, Table};
use crate::timestamp::Timestamp;
use crate::wording::quote;

const MAX_FILE_MIB: u64 = 128;
const MAX_ROWS: usize = 5_000_000;
const POWERS_W: RangeInclusive<f64> = 0.0..=1e6;

const TIME: usize = 0;
const SOLAR: usize = 1;
const LOAD: usize = 2;
const SATELLITE: usize = 3;
const COLUMNS: [Column; 4] = [
    Column::required(&["time", "timestamp"])
        .or(&["datetime", "unixtime", "unix", "epoch", "utc", "elapsed", "t", "date"])
        .of(Quantity::Time),
    Column::required(&["solar", "solarpower", "solarharvestedenergy", "supply"])
        .or(&["harvested", "harvestedpower", "generated", "panels", "panelpower", "pv", "power"])
        .of(Quantity::Power),
    Column::optional(&["load", "loadpower"])
        .or(&["totalenergy", "consumed", "consumption", "used"])
        .of(Quantity::Power)
        .otherwise("the only constant load is power.base_w"),
    Column::optional(&["satellite"]).or(&["sat", "satellitename", "spacecraft"]),
];

/// What the panels give less any recorded load, in steps that adjoin. There is at least one.
pub type SolarSteps = Vec<(Interval, f64)>;

/// The steps of each satellite that `path` names, on the clock that begins at `start`. A table that names
/// none has one record, under `None`.
pub fn read_solar_table(
    path: &Path,
    start: Timestamp,
    notices: &mut Vec<String>,
) -> Result<BTreeMap<Option<String>, SolarSteps>, FileError> {
    let document = Document::read(path, MAX_FILE_MIB, notices)?;
    let table = Table::expect(&document, &COLUMNS)?;
    notices.extend(table.header.ignored_columns("solar"));
    let (has_load, has_names) = (table.header.title(LOAD), table.header.title(SATELLITE).is_some());
    if let Some(title) = has_load {
        notices
            .push(format!("solar: the column {} is a load on top of power.base_w", quote(title)));
    }
    let mut samples: BTreeMap<_, Vec<_>> = BTreeMap::new();
    table.read(MAX_ROWS, |row| {
        let name = has_names.then(|| row.name(SATELLITE)).transpose()?;
        let time = row.moment(TIME, start)?.time;
        let load_w = has_load.map_or(Ok(0.0), |_| row.number(LOAD, POWERS_W))?;
        samples.entry(name).or_default().push((time, row.number(SOLAR, POWERS_W)? - load_w));
        Ok(())
    })?;
    if samples.is_empty() {
        return Err(document.error("has no rows under its header"));
    }
    let record = |(name, samples): (Option<String>, _)| match steps(samples) {
        Some(steps) => Ok((name, steps)),
        None => {
            let whose = name.map_or(String::new(), |name| format!(" for {}", quote(&name)));
            Err(document.error(format!("needs rows at two different times or more{whose}")))
        }
    };
    samples.into_iter().map(record).collect()
}

/// Each sample holds until the next, and the last for as long as the one before it. Those of one
/// instant, as a log with whole seconds has, are averaged.
fn steps(mut samples: Vec<(Time, f64)>) -> Option<SolarSteps> {
    samples.sort_by_key(|sample| sample.0);
    let mean = |same: &[(Time, f64)]| {
        (same[0].0, same.iter().map(|sample| sample.1).sum::<f64>() / same.len() as f64)
    };
    let means: Vec<_> = samples.chunk_by(|a, b| a.0 == b.0).map(mean).collect();
    let pairs = means.windows(2).map(|pair| (Interval::new(pair[0].0, pair[1].0), pair[0].1));
    let mut steps: Vec<_> = pairs.collect();
    let (&(before, _), &(last, last_w)) = steps.last().zip(means.last())?;
    steps.push((Interval::lasting(last, before.length()), last_w));
    Some(steps)
}
