//! The four roles as state machines: given a message and the situation, each yields messages and timers.

mod alarm;
mod context;
mod leader;
mod manager;
mod protocol;
mod sensor;
mod way_down;

use std::rc::Rc;

pub(crate) use self::context::{Context, Outbox, Outgoing};
pub(crate) use self::leader::SwarmLeader;
pub(crate) use self::manager::ResourceManager;
pub use self::protocol::Protocol;
pub(crate) use self::sensor::SensingSatellite;
use crate::message::Message;
use crate::{Backends, Hazards};

/// A role's logic. The time is the situation's.
pub(crate) trait Role {
    /// Reacts to one message. One that is not meant for the role, or no longer matters, is ignored.
    fn handle(&mut self, message: Message, context: &mut Context<'_>);

    /// Everything that it has learnt since it was made.
    fn save(&self) -> Vec<u8>;

    /// Takes a new role to the state that `save` gave.
    fn restore(&mut self, state: &[u8]) -> Result<(), String>;
}

/// What a manager's steps run on.
pub(crate) struct Hardware {
    /// Answers at once. Without one, layers go to the host's real processor, which answers later.
    pub(crate) backend: Option<Backends>,
    /// Whether the host wants to hear of each transfer as it begins, to put it on the wire.
    pub(crate) radio: bool,
}

/// What every role of a run is made with.
#[derive(Clone, Default)]
pub(crate) struct RoleConfig {
    pub(crate) protocol: Protocol,
    pub(crate) hazards: Rc<Hazards>,
}
