//! Time that comes free in front of a higher priority goes to that first.
//!
//! A step keeps its booked time when those before it end early, as they do at a filter or an exit. If a lower
//! priority then books the gap, the higher one would wait for it. So that is planned again, and takes the gap.

use std::collections::BTreeSet;

use iapetus_core::{Booking, Claim, Domain, Situation, Span, TaskId, Time};
use serde::{Deserialize, Serialize};

use super::ResourceManager;
use super::active::ActiveTask;
use crate::roles::Context;

/// The booked starts from which a task has been planned again. Its policy may have a reason to choose the
/// same start, such as a gap that is too short, and is then left alone.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Offered(BTreeSet<(Time, TaskId)>);

impl ResourceManager {
    /// Hands back each waiting task whose step has one of a lower priority just in front of it.
    pub(super) fn move_up(&mut self, context: &mut Context<'_>) {
        let waiting = self.execution.waiting().filter(|it| self.is_behind_lower(it, context));
        let behind: Vec<(Time, Claim)> =
            waiting.map(|it| (it.step().interval.start, it.order.claim)).collect();
        for (start, claim) in behind {
            self.offered.0.retain(|&(start, _)| start > context.now());
            if self.offered.0.insert((start, claim.task)) {
                self.displace_everywhere(claim, context);
            }
        }
    }

    fn is_behind_lower(&self, active: &ActiveTask, situation: &Situation) -> bool {
        let (task, step, domain) = (&active.order.task, active.step(), self.ledger.domain());
        // Where messages may be slow or lost, a booked time is worth more than a chance of a better one.
        let is_planned_here = matches!(domain, Domain::Station(_))
            || situation.topology().domain_of(task.source) == domain;
        if task.priority <= situation.model().lowest_priority
            || !(is_planned_here || situation.lead() == Span::ZERO)
        {
            return false;
        }
        let Some(node) = self.ledger.nodes().iter().find(|it| it.node() == step.node) else {
            return false;
        };
        let booked = node.calendar(step.resource).after(situation.now());
        let before = &booked[..booked.partition_point(|it| it.planned < step.interval)];
        let is_lower = |it: &Booking| it.standing.priority < task.priority;
        before.last().is_some_and(|it| is_lower(it) && it.planned.start > situation.now())
    }
}
