//! In a queue, what follows a filter is booked only once the filter has answered.
//!
//! Steps keep their booked times. If each task of a queue booked all its stages, the processor would stand
//! idle for the time of every stage that a filter has made needless.

use iapetus_core::{Cursor, Plan, Step, View};
use serde::{Deserialize, Serialize};

/// The part of a policy's plan that follows its filter.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct AfterFilter {
    layers_done: usize,
    plan: Plan,
}

impl AfterFilter {
    /// The plan, if it is for the data at `cursor`.
    pub(super) fn plan_from(&self, cursor: &Cursor) -> Option<&Plan> {
        (cursor.layers_done == self.layers_done && !cursor.needs_filter).then_some(&self.plan)
    }
}

/// Splits a `plan` for the data at `from` after its first filter, if it begins with one and goes on.
pub(super) fn split(plan: &Plan, from: Cursor, view: &View) -> Option<(Plan, AfterFilter)> {
    let (mut head, mut rest, mut layers_done) = (plan.clone(), plan.clone(), from.layers_done);
    head.steps.clear();
    match plan.steps.first()? {
        Step::Filter | Step::Compute { .. } if from.needs_filter => head = head.filter(),
        Step::Compute { node, tokens, .. } => {
            let mut stages = (layers_done..).zip(tokens).map_while(|(number, _)| {
                view.costs()
                    .listed_stage(number)
                    .filter(|it| it.successor(number) == Some(number + 1))
            });
            let count = 1 + stages.position(|stage| stage.filter.is_some())?;
            head = head.compute(*node, &tokens[..count]);
            let others =
                (count < tokens.len()).then(|| Plan::new().compute(*node, &tokens[count..]));
            rest.steps.splice(..1, others.into_iter().flat_map(|it| it.steps));
            layers_done += count;
        }
        _ => return None,
    }
    let goes_on = rest.steps.iter().any(|step| matches!(step, Step::Compute { .. }));
    goes_on.then_some((head, AfterFilter { layers_done, plan: rest }))
}
