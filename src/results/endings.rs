//! Whether a run that is repeated has ended its tasks as the one in a results folder did.

use std::collections::BTreeMap;
use std::path::Path;

use super::task_rows::{read_tasks, task_table};
use crate::{Error, Outcome, TaskRecord};

/// `tasks.csv` rounds its figures, and another processor may round a last digit otherwise.
const TOLERANCE: f64 = 1e-5;

/// How each task of a run has ended: its outcome, latency and battery draw.
#[derive(Default)]
pub(crate) struct Endings(BTreeMap<u64, (Outcome, [Option<f64>; 2])>);

impl Endings {
    pub(crate) fn add(&mut self, record: &TaskRecord) {
        let figures = [record.latency().map(|it| it.secs()), Some(record.breakdown.battery_j())];
        self.0.insert(record.task.0, (record.outcome, figures));
    }

    /// The first of these tasks whose row in `folder` says something else.
    pub(crate) fn first_unlike(&self, folder: &Path) -> Result<Option<u64>, Error> {
        let mut first = None;
        if !task_table(folder).exists() {
            return Ok(first);
        }
        let is_close = |pair| match pair {
            (Some(now), Some(then)) => f64::abs(now - then) <= TOLERANCE * f64::max(now, 1.0),
            (now, then) => now == then,
        };
        read_tasks(folder, |row| {
            let Some(&(outcome, figures)) = self.0.get(&row.task) else { return };
            let mut pairs = figures.into_iter().zip([row.latency_s, row.battery_j]);
            if outcome != row.outcome || !pairs.all(is_close) {
                first.get_or_insert(row.task);
            }
        })?;
        Ok(first)
    }
}
