//! Finding room for a capture. The source's manager keeps the store, and the source says what must go.

use iapetus_core::{Limit, Queue, Reason, Situation, Task, TaskId, Wake};

use super::SensingSatellite;
use super::open::{Fate, OpenTask, TaskPhase};
use super::review::withdrawal_time;
use crate::key::Key;
use crate::message::{Message, Timer};
use crate::roles::Context;

impl OpenTask {
    pub(super) fn ask_to_store(&mut self, context: &mut Context<'_>) {
        self.is_stored = true;
        context.send(self.own_manager(context), Message::Store(self.task.clone()));
    }

    pub(super) fn own_manager(&self, situation: &Situation) -> Key {
        Key::Manager(situation.topology().domain_of(self.task.source))
    }

    /// What the camera has used for it.
    pub(super) fn capture_j(&self, situation: &Situation) -> f64 {
        if self.task.capture.is_none() {
            situation.power_of(self.task.source).capture_j
        } else {
            0.0
        }
    }
}

impl SensingSatellite {
    /// A store without a limit need not be asked. It learns of the data when that waits or sets out.
    pub(super) fn captured(&mut self, open: OpenTask, context: &mut Context<'_>) {
        self.reviews.until = self.reviews.until.max(open.task.deadline);
        self.backlog.look_again(context.now());
        if open.capture_j(context) > 0.0 {
            context.send(open.own_manager(context), Message::PayForCapture(self.source));
        }
        match context.storage_bytes(self.source) {
            None => self.release(open, context),
            Some(_) => self.arrive(open, context),
        }
    }

    /// Plans a task again whose data is lost, from the source's own copy. That needs its room back first.
    pub(super) fn start_over(&mut self, open: OpenTask, context: &mut Context<'_>) {
        match context.storage_bytes(self.source) {
            None => self.screen(open, context),
            Some(_) => self.arrive(open, context),
        }
    }

    fn arrive(&mut self, mut open: OpenTask, context: &mut Context<'_>) {
        open.ask_to_store(context);
        open.phase = TaskPhase::Arriving { is_reviewed: false };
        self.backlog.insert(open);
    }

    /// The store has taken `task`, unless it lacks some bytes for it.
    pub(super) fn stored(&mut self, task: TaskId, lacking_bytes: u64, context: &mut Context<'_>) {
        let Some(OpenTask { task, phase: TaskPhase::Arriving { is_reviewed }, .. }) =
            self.backlog.get_mut(task)
        else {
            return;
        };
        let task = task.clone();
        // Room that is being made for another task of its capture will serve this one too.
        if lacking_bytes > 0 && context.now() < self.room_due {
            return context.wake(self.room_due, Timer::AskForRoom(task.id));
        }
        if lacking_bytes > 0 {
            let freed_bytes = match std::mem::replace(is_reviewed, true) {
                true => 0,
                false => self.review(Wake::StoreFull, lacking_bytes, context),
            };
            if freed_bytes >= lacking_bytes
                || self.make_room(&task, lacking_bytes - freed_bytes, context)
            {
                self.room_due = context.now() + withdrawal_time(context);
                return context.wake(self.room_due, Timer::AskForRoom(task.id));
            }
        }
        let Some(open) = self.backlog.remove(task.id) else { return };
        match lacking_bytes {
            0 => self.release(open, context),
            _ => self.publish(&open, open.dropped(Reason::new(Limit::Storage.code())), context),
        }
    }

    /// Drops waiting tasks of a lower priority than `task`, the lowest and the newest first, if that frees
    /// `bytes`. The answer says whether it does.
    fn make_room(&mut self, task: &Task, bytes: u64, context: &mut Context<'_>) -> bool {
        if task.priority <= context.model().lowest_priority {
            return false;
        }
        let lower = Queue::new(self.queued(context), bytes).enough_for(task, context.now(), |it| {
            (it.task.priority < task.priority).then_some(it.task.priority.into())
        });
        for other in &lower {
            self.impose(other.task.id, Fate::Drop(Reason::new(Limit::Storage.code())), 0, context);
        }
        !lower.is_empty()
    }

    /// Frees whatever room `open` may still have, now that it has ended.
    pub(super) fn free_room(&self, open: &OpenTask, context: &mut Context<'_>) {
        if open.is_stored || open.last_failure.is_some() {
            context.send(open.own_manager(context), Message::Unstore(open.task.clone()));
        }
    }

    /// Frees the data that a manager has kept of `open`, which has no further use. Without a limit on
    /// that store, it may as well stay until the deadline.
    pub(super) fn discard_kept(&self, open: &OpenTask, context: &mut Context<'_>) {
        let holder = open.cursor(context).holder;
        if holder != self.source && context.storage_bytes(holder).is_some() {
            let manager = Key::Manager(context.topology().domain_of(holder));
            context.send(manager, Message::Discard(open.task.id));
        }
    }
}
