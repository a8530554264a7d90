//! What a role reads while it handles a message, and the messages and timers that it yields.

use std::ops::Deref;

use iapetus_core::{Situation, Time};

use crate::key::Key;
use crate::message::{Message, Timer};

/// A message that a role wants delivered.
#[derive(Debug)]
pub(crate) struct Outgoing {
    /// `None` for the role itself.
    pub(crate) to: Option<Key>,
    /// The earliest time of delivery.
    pub(crate) at: Time,
    pub(crate) message: Message,
}

/// What a role yields.
pub(crate) type Outbox = Vec<Outgoing>;

/// All that a role has of its process: the situation to read, and an outbox to fill.
pub(crate) struct Context<'a> {
    pub(crate) situation: &'a Situation,
    pub(crate) outbox: &'a mut Outbox,
}

impl Deref for Context<'_> {
    type Target = Situation;

    fn deref(&self) -> &Situation {
        self.situation
    }
}

impl Context<'_> {
    pub(super) fn send(&mut self, to: Key, message: Message) {
        self.send_at(to, Time::ZERO, message);
    }

    /// For data that a link's delay holds up.
    pub(super) fn send_at(&mut self, to: Key, at: Time, message: Message) {
        self.outbox.push(Outgoing { to: Some(to), at, message });
    }

    /// Sets a timer: the role gets `timer` back at `at`.
    pub(super) fn wake(&mut self, at: Time, timer: Timer) {
        self.outbox.push(Outgoing { to: None, at, message: Message::Timer(timer) });
    }
}
