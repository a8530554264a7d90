//! One timer in place of one for each task.
//!
//! A timer cannot be taken back. One for the end of each task's life would outlast a task of a day by two
//! days, and fill the event queue.

use iapetus_core::Time;
use serde::{Deserialize, Serialize};

use super::Context;
use crate::message::Timer;

/// When [`Timer::Alarm`] next comes. Its role then looks at all its tasks, and sets it again.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Alarm(Option<Time>);

impl Alarm {
    /// Makes it come by `time`.
    pub(super) fn set(&mut self, time: Time, context: &mut Context<'_>) {
        if self.0.is_none_or(|set| time < set) {
            self.0 = Some(time);
            context.wake(time, Timer::Alarm);
        }
    }

    /// Whether a timer that has come `now` is the one that was last set.
    pub(super) fn rings(&mut self, now: Time) -> bool {
        self.0.take_if(|set| *set <= now).is_some()
    }
}
