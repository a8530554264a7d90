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

impl SensingSatellite {
    pub(super) fn release(&mut self, open: OpenTask, context: &mut Context<'_>) {
        if self.waiting.is_empty() && !self.is_deciding(context) {
            return self.screen(open, context);
        }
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
    }

    /// The leader that is committing another of its tasks, if one is.
    pub(super) fn committing_leader(&self) -> Option<SwarmId> {
        self.open.values().find_map(|open| match open.phase {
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
    open.task.release + situation.lead() + Span::from_nanos(1)
}
