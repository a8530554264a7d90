//! LocalDense: no collaboration and no compression.

use iapetus_core::{Candidate, Cursor, Plan, Policy, Reason, Task, View};

/// Runs the whole dense model at the source.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct LocalDense;

impl Policy for LocalDense {
    fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
        Ok(Plan::new().compute(task.source, view.costs().shape.dense()))
    }

    fn resume(&mut self, _: &Task, from: Cursor, tokens: &[u16], _: &View) -> Result<Plan, Reason> {
        Ok(Plan::new().compute(from.holder, tokens))
    }
}
