//! How a source keeps its own tasks from refusing each other.
//!
//! They are planned one after another, so that each sees what those before it have booked. Where
//! messages take time, waiting for every commit would cap the source's rate. There a task waits only
//! for the planning before it, and no longer than a commit takes. Commits that overlap then all go
//! through one leader, which prices each beside the others.

use iapetus_core::{Situation, Span, SwarmId, Time};

use super::SensingSatellite;
use super::open::{OpenTask, TaskPhase};
use crate::message::Timer;
use crate::roles::Context;

/// The backlog gets no turn while this many commits are under way. The source cannot see their bookings
/// yet, and would otherwise book all of it at once.
const MOST_COMMITS: usize = 8;

impl SensingSatellite {
    pub(super) fn release(&mut self, mut open: OpenTask, context: &mut Context<'_>) {
        if self.belongs_in_line(&mut open, context) {
            return self.join_line(open, context);
        } else if self.waiting.is_empty() && !self.is_deciding(context) {
            return self.screen(open, context);
        }
        open.ready = context.now();
        context.wake(latest_turn(&open, context), Timer::Dispatch);
        self.waiting.push_back(open);
    }

    /// Begins to plan the waiting tasks whose turn has come.
    pub(super) fn give_turns(&mut self, context: &mut Context<'_>) {
        while let Some(next) = self.waiting.front()
            && (context.now() >= latest_turn(next, context) || !self.is_deciding(context))
            && let Some(next) = self.waiting.pop_front()
        {
            self.screen(next, context);
        }
        while let Some(task) = self.backlog.next(context.now())
            && self.waiting.is_empty()
            && !self.is_deciding(context)
            && self.committing().count() < MOST_COMMITS
            && let Some(next) = self.backlog.remove(task)
        {
            self.screen(next, context);
        }
    }

    /// The leader that is committing another of its tasks, if one is.
    pub(super) fn committing_leader(&self) -> Option<SwarmId> {
        self.committing().next()
    }

    /// The leader of each commit that is under way.
    fn committing(&self) -> impl Iterator<Item = SwarmId> {
        self.open.values().filter_map(|open| match open.phase {
            TaskPhase::Committing(swarm, _) => Some(swarm),
            _ => None,
        })
    }

    fn is_deciding(&self, situation: &Situation) -> bool {
        self.open.values().any(|open| match open.phase {
            TaskPhase::Planning(..) => true,
            TaskPhase::Committing(..) => situation.lead() == Span::ZERO,
            _ => false,
        })
    }
}

/// When `open` stops waiting for its turn: after the time that a commit takes. Where messages take no time,
/// the extra nanosecond lets the task before it be decided first. Only one whose messages were lost takes longer.
fn latest_turn(open: &OpenTask, situation: &Situation) -> Time {
    open.task.release.max(open.ready) + situation.lead() + Span::from_nanos(1)
}
