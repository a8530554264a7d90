//! What the dispatcher needs of a fabric, whether simulated or deployed.

use iapetus_core::Domain;

use crate::key::Key;
use crate::message::Message;
use crate::roles::Outgoing;
use crate::timeline::Timeline;
use crate::{Roster, RunError};

/// Decides where each message goes, and when the next one is due.
pub(crate) trait Fabric: Unpin + 'static {
    /// Whether the actors of `domain` live in this process.
    fn hosts(&self, domain: Domain) -> bool;

    /// Takes what the actor at `sender` has yielded.
    fn publish(&mut self, sender: Key, outgoing: Outgoing, timeline: &mut Timeline);

    /// Takes the next event from the timeline. It may wait for that, but only for a moment.
    fn next(&mut self, timeline: &mut Timeline) -> Result<Next, RunError>;

    /// The observer has ended the run early.
    fn close(&mut self);
}

/// What a fabric has for the dispatcher.
pub(crate) enum Next {
    /// A message that is due, with its receiver.
    Event(Key, Message),
    /// News of a deployment's hosts, for the observer.
    Roster(Box<Roster>),
    /// Nothing is due yet.
    Pause,
    /// Nothing is left to deliver.
    Empty,
}
