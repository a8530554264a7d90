//! Time that comes free in front of a higher priority goes to that first.
//!
//! A step keeps its booked time when those before it are given up, as they are at a filter or an exit. A lower
//! priority could then book the gap, and the higher one would wait for it. So that is planned again.

use std::collections::BTreeSet;

use iapetus_core::{Claim, Domain, NodeId, Resource, Situation, Span, TaskId, Time};
use serde::{Deserialize, Serialize};

use super::ResourceManager;
use super::active::ActiveTask;
use crate::roles::Context;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Gaps {
    /// The booked starts from which a task has been planned again. Its policy may have a reason to choose the
    /// same start, such as a gap that is too short, and is then left alone.
    offered: BTreeSet<(Time, TaskId)>,
    /// Where time has come free since the waiting tasks were last looked at.
    #[serde(skip)]
    freed: Vec<(NodeId, Resource, Time)>,
    /// Whether a booking or some data has come since then.
    #[serde(skip)]
    pub(super) has_news: bool,
}

impl ResourceManager {
    /// Notes where the steps of `claim` that are still ahead leave gaps.
    pub(super) fn note_gaps(&mut self, claim: Claim, now: Time) {
        let steps = self.held.get(&claim).into_iter().flat_map(|it| &it.order.trajectory.steps);
        let ahead = steps.filter(|step| step.interval.end > now);
        self.gaps.freed.extend(ahead.map(|step| (step.node, step.resource, step.interval.start)));
    }

    /// Hands back each waiting task whose step has a new gap just in front of it, or one of a lower priority.
    pub(super) fn move_up(&mut self, context: &mut Context<'_>) {
        if !std::mem::take(&mut self.gaps.has_news) && self.gaps.freed.is_empty() {
            return;
        }
        let waiting = self.execution.waiting().filter(|it| self.could_go_sooner(it, context));
        let behind: Vec<(Time, Claim)> =
            waiting.map(|it| (it.step().interval.start, it.order.claim)).collect();
        self.gaps.freed.clear();
        for (start, claim) in behind {
            self.gaps.offered.retain(|&(start, _)| start > context.now());
            if self.gaps.offered.insert((start, claim.task)) {
                self.displace_everywhere(claim, context);
            }
        }
    }

    fn could_go_sooner(&self, active: &ActiveTask, situation: &Situation) -> bool {
        let (task, now) = (&active.order.task, situation.now());
        if task.priority <= situation.model().lowest_priority {
            return false;
        }
        // Where messages may be slow or lost, a booked time is worth more than a chance of a better one.
        let (step, domain) = (active.step(), self.ledger.domain());
        let is_planned_at_once = matches!(domain, Domain::Station(_))
            || situation.topology().domain_of(task.source) == domain
            || situation.lead() == Span::ZERO;
        let node = self.ledger.nodes().iter().find(|it| it.node() == step.node);
        let Some(node) = node.filter(|_| is_planned_at_once) else { return false };
        let booked = node.calendar(step.resource).after(now);
        let in_front = booked[..booked.partition_point(|it| it.planned < step.interval)].last();
        let earliest = now + situation.lead();
        let gap = in_front.map_or(Time::ZERO, |it| it.planned.end)..step.interval.start;
        let is_new = |&(node, resource, start): &(NodeId, Resource, Time)| {
            (node, resource) == (step.node, step.resource) && gap.contains(&start)
        };
        step.interval.start > earliest
            && (self.gaps.freed.iter().any(is_new)
                || in_front.is_some_and(|it| {
                    it.standing.priority < task.priority && it.planned.start > now
                }))
    }
}
