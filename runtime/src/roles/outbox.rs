//! The messages and timers that a role yields.

use iapetus_core::Time;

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
#[derive(Debug, Default)]
pub(crate) struct Outbox(pub(crate) Vec<Outgoing>);

impl Outbox {
    pub(super) fn send(&mut self, to: Key, message: Message) {
        self.send_at(to, Time::ZERO, message);
    }

    /// For data that a link's delay holds up.
    pub(super) fn send_at(&mut self, to: Key, at: Time, message: Message) {
        self.0.push(Outgoing { to: Some(to), at, message });
    }

    /// Sets a timer: the role gets `timer` back at `at`.
    pub(super) fn wake(&mut self, at: Time, timer: Timer) {
        self.0.push(Outgoing { to: None, at, message: Message::Timer(timer) });
    }
}
