//! The four roles as state machines: given a message and the view, each yields messages and timers.

mod leader;
mod manager;
mod sensor;

use std::rc::Rc;

use iapetus_core::{Backend, Span, Task, Time, View};
use serde::{Deserialize, Serialize};

pub(crate) use self::leader::SwarmLeader;
pub(crate) use self::manager::{GroundEndpoint, ResourceManager};
pub(crate) use self::sensor::SensingSatellite;
use crate::Hazards;
use crate::key::Key;
use crate::message::{Message, Timer};

/// A role's logic. The time is the view's.
pub(crate) trait Role {
    /// Reacts to one message. One that is not meant for the role, or no longer matters, is ignored.
    fn handle(&mut self, message: Message, view: &View, out: &mut Outbox);

    /// Everything that it has learnt since it was made.
    fn save(&self) -> Vec<u8>;

    /// Takes a new role to the state that `save` gave.
    fn restore(&mut self, state: &[u8]) -> Result<(), String>;
}

/// What a manager's steps run on.
pub(crate) struct Hardware {
    /// Answers at once. Without one, layers go to the host's real processor, which answers later.
    pub(crate) backend: Option<Box<dyn Backend>>,
    /// Whether the host wants to hear of each transfer as it begins, to put it on the wire.
    pub(crate) radio: bool,
}

/// What every role of a run is made with.
pub(crate) struct Setting {
    pub(crate) protocol: Protocol,
    pub(crate) hazards: Rc<Hazards>,
}

/// The limits of the commit protocol, and of recovery.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Protocol {
    /// How many times a task is screened and planned before a refused commit rejects it.
    pub attempts: u32,
    /// How long to wait for an answer before asking again.
    pub patience: Span,
    /// How many times an admitted task may be planned again. At zero there is no recovery: no
    /// outage is published, and no member stands in for a leader.
    pub recoveries: u32,
    /// How long an outage goes unnoticed.
    pub detection: Span,
}

impl Default for Protocol {
    fn default() -> Self {
        let [patience, detection] = [0.25, 0.5].map(Span::from_secs);
        Self { attempts: 3, patience, recoveries: 0, detection }
    }
}

impl Protocol {
    /// How often a leader asks a silent manager in each phase of a commit.
    const ASKS: u32 = 5;

    fn recovers(&self) -> bool {
        self.recoveries > 0
    }

    /// How long a manager holds a part that is not confirmed: longer than both phases can last.
    fn lease(&self) -> Span {
        self.patience * i64::from(2 * Self::ASKS + 1)
    }

    /// When every role forgets `task`, whatever has become of it.
    pub(crate) fn end_of_life(&self, task: &Task) -> Time {
        task.deadline + task.allowance().max(self.lease())
    }
}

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
    fn send(&mut self, to: Key, message: Message) {
        self.send_at(to, Time::ZERO, message);
    }

    /// For data that a link's delay holds up.
    fn send_at(&mut self, to: Key, at: Time, message: Message) {
        self.0.push(Outgoing { to: Some(to), at, message });
    }

    fn wake(&mut self, at: Time, timer: Timer) {
        self.0.push(Outgoing { to: None, at, message: Message::Timer(timer) });
    }
}
