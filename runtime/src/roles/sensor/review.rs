//! Showing a policy its queue, and doing what it then asks.

use std::collections::{BTreeMap, BTreeSet};

use iapetus_core::{
    Interval, Limit, Queue, Queued, QueuedState, Reason, Requests, Resource, Situation, Span,
    TaskId, Time, Verdict, Wake,
};
use serde::{Deserialize, Serialize};

use super::SensingSatellite;
use super::open::{Fate, OpenTask, TaskPhase};
use crate::key::Key;
use crate::message::{Message, Timer};
use crate::reasons::DROPPED;
use crate::roles::Context;

const INSTANT: Span = Span::from_nanos(1);

/// When a source's policy is next to be woken.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Reviews {
    ignored: BTreeSet<Wake>,
    /// The timers that are set for a pass and for the processor. Any other of theirs is out of date.
    due: BTreeMap<Wake, Time>,
    /// The last deadline of any task so far. No later pass is of interest.
    pub(super) until: Time,
    /// The lowest turn that has been given out.
    first_turn: i64,
}

/// How long it takes until withdrawn plans have handed their data back: one message each way.
pub(super) fn withdrawal_time(situation: &Situation) -> Span {
    situation.lead() * 2 + INSTANT
}

impl SensingSatellite {
    /// Sets the timers for the next pass and for the processor's next pause, if the policy wants those.
    pub(super) fn watch_for_reviews(&mut self, context: &mut Context<'_>) {
        for wake in [Wake::Pass, Wake::ProcessorFree] {
            let Reviews { ignored, due, until, .. } = &self.reviews;
            // Passes do not move, but new work may leave the processor a pause before the one that is known.
            if ignored.contains(&wake)
                || (wake == Wake::Pass && due.contains_key(&wake))
                || (self.open.is_empty() && self.backlog.is_empty())
            {
                continue;
            }
            let next = match wake {
                Wake::Pass => self.next_pass(context),
                _ => self.next_pause(context),
            };
            if let Some(time) = next.filter(|time| time < due.get(&wake).unwrap_or(until)) {
                self.reviews.due.insert(wake, time);
                context.wake(time, Timer::Wake(wake));
            }
        }
    }

    /// The last instant before the next pass from which a review's plans can start with it.
    fn next_pass(&self, situation: &Situation) -> Option<Time> {
        let (world, notice) = (situation.world(), withdrawal_time(situation) + situation.lead());
        let ahead = Interval::new(situation.now() + notice, Time::MAX);
        let mut passes = world.passes(self.source, ahead);
        // A pass whose rate changes is several contacts that adjoin.
        let next = passes.find(|pass| {
            let just_before = Interval::lasting(pass.interval.start - INSTANT, INSTANT);
            pass.interval.start > ahead.start
                && world.contacts_between(self.source, pass.b, just_before).next().is_none()
        });
        Some(next?.interval.start - notice)
    }

    /// Just after the processor has next run out of work, so that the last step's answer is known.
    fn next_pause(&self, situation: &Situation) -> Option<Time> {
        let calendar = situation.node(self.source).calendar(Resource::Processor);
        let first = calendar.after(situation.now()).first()?;
        Some(calendar.earliest(first.until, INSTANT) + INSTANT)
    }

    pub(super) fn woken(&mut self, wake: Wake, context: &mut Context<'_>) {
        let now = context.now();
        if wake != Wake::Timer {
            if self.reviews.due.get(&wake).is_none_or(|&due| due > now) {
                return;
            }
            self.reviews.due.remove(&wake);
        }
        let processor = context.node(self.source).calendar(Resource::Processor);
        if wake != Wake::ProcessorFree || processor.earliest(now, INSTANT) == now {
            self.review(wake, 0, context);
        }
    }

    /// The tasks that a policy can still do something about, in order of release.
    pub(super) fn queued(&self, situation: &Situation) -> Vec<Queued> {
        let entry = |open: &OpenTask| {
            let state = match &open.phase {
                _ if matches!(open.fate, Some(Fate::Drop(_))) => return None,
                TaskPhase::Held(_) => QueuedState::Held,
                TaskPhase::InLine(..) => QueuedState::Waiting,
                TaskPhase::Arriving { .. } => QueuedState::Arriving,
                TaskPhase::Running { committed, .. }
                    if committed.last_at_source > situation.now() =>
                {
                    QueuedState::Booked(Interval::new(committed.start, committed.finish))
                }
                _ => return None,
            };
            let cursor = open.cursor(situation);
            let is_here = cursor.holder == self.source;
            let bytes = if is_here { situation.stored_by(&open.task, &cursor).bytes } else { 0 };
            Some(Queued::new(open.task.clone(), state, cursor.layers_done, bytes))
        };
        let mut queued: Vec<_> =
            self.backlog.tasks().chain(self.open.values()).filter_map(entry).collect();
        queued.sort_by_key(|it| it.task.id);
        queued
    }

    /// Has the policy review its queue, unless that is empty or it ignores `wake`. The answer is how many
    /// bytes of the store it has given up.
    pub(super) fn review(
        &mut self,
        wake: Wake,
        lacking_bytes: u64,
        context: &mut Context<'_>,
    ) -> u64 {
        if self.reviews.ignored.contains(&wake) {
            return 0;
        }
        let mut queue = Queue::new(self.queued(context), lacking_bytes);
        let queued = queue.tasks();
        let Some(first) = queued.first() else { return 0 };
        self.policy.review(wake, &mut queue, &context.view_as_booked(&first.task));
        let Requests { verdicts, timers, ignored, .. } = queue.into_requests();

        self.reviews.ignored.extend(ignored);
        let life = context.now() + INSTANT..self.reviews.until;
        for time in timers.into_iter().filter(|time| life.contains(time)) {
            context.wake(time, Timer::Wake(Wake::Timer));
        }
        self.reviews.first_turn -= verdicts.len() as i64;
        let turns = (self.reviews.first_turn..).zip(verdicts);
        let last_word: BTreeMap<_, _> =
            turns.map(|(turn, (task, it))| (task, (turn, it))).collect();
        let mut freed_bytes = 0;
        for Queued { task, state, stored_bytes, .. } in queued.iter() {
            let Some(&(turn, verdict)) = last_word.get(&task.id) else { continue };
            let fate = match verdict {
                Verdict::Drop if wake == Wake::StoreFull => {
                    Fate::Drop(Reason::new(Limit::Storage.code()))
                }
                Verdict::Drop => Fate::Drop(Reason::new(DROPPED)),
                _ if *state == QueuedState::Arriving => continue,
                Verdict::Hold => Fate::Hold,
                Verdict::Plan => Fate::Plan,
            };
            freed_bytes += if verdict == Verdict::Drop { *stored_bytes } else { 0 };
            self.impose(task.id, fate, turn, context);
        }
        if last_word.values().any(|&(_, verdict)| verdict == Verdict::Plan) {
            self.backlog.paused_until = context.now() + withdrawal_time(context);
            context.wake(self.backlog.paused_until, Timer::Dispatch);
        }
        freed_bytes
    }

    /// Gives `task` its `fate` now, or once its plan has been withdrawn. If it is planned, it has that `turn`.
    pub(super) fn impose(
        &mut self,
        task: TaskId,
        fate: Fate,
        turn: i64,
        context: &mut Context<'_>,
    ) {
        if let Some(mut open) = self.backlog.remove(task) {
            (open.fate, open.turn) = (Some(fate), turn);
            self.go_on(open, context);
        } else if let Some(open) = self.open.get_mut(&task)
            && let TaskPhase::Running { committed, .. } = &open.phase
        {
            for &domain in &committed.managers {
                context.send(Key::Manager(domain), Message::Displace(open.claim()));
            }
            (open.fate, open.turn) = (Some(fate), turn);
        }
    }
}
