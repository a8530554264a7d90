//! DeadlineFirst: earliest deadline first, on every processor and link.

use iapetus_core::{Candidate, Cursor, Overtake, Plan, Policy, Queue, Reason, Task, View, Wake};

use crate::quickest;

/// Each task takes its quickest plan, ahead of all that is due later and has not started. A task that could
/// not be in time even so is turned away, and takes nothing from the others.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct DeadlineFirst;

impl Policy for DeadlineFirst {
    fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
        self.resume(task, view.origin(task), &view.costs().shape.dense(), view)
    }

    fn resume(
        &mut self,
        task: &Task,
        from: Cursor,
        tokens: &[u16],
        view: &View,
    ) -> Result<Plan, Reason> {
        let later = Overtake::DueAfter(task.deadline);
        let view = &view.view_overtaking(task, later);
        let plan = quickest::front_filter(task, from, view)
            .map_or_else(|| quickest::plan(task, from, tokens, 0, view), Ok)?;
        Ok(plan.overtaking(later))
    }

    fn rank(&mut self, task: &Task, _: &View) -> f64 {
        task.deadline.secs()
    }

    /// A full store loses what is due last.
    fn review(&mut self, wake: Wake, queue: &mut Queue, view: &View) {
        let Some(arriving) = queue.arriving().filter(|_| wake == Wake::StoreFull) else {
            return queue.ignore(wake);
        };
        let due_last = queue.enough_for(&arriving.task, view.now(), |other| {
            (other.task.deadline > arriving.task.deadline).then(|| -other.task.deadline.secs())
        });
        due_last.iter().for_each(|other| queue.drop(other.task.id));
    }
}
