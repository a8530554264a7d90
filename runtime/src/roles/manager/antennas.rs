//! Which downlinks a station with few antennas is hearing, and which wait for one.
//!
//! Bookings keep plans apart, but a downlink may start late or take longer, and only its own manager
//! knows. So each asks the station as it starts. One that is on time gets its antenna at once.

use iapetus_core::{Claim, NodeId, Time};
use serde::{Deserialize, Serialize};

use crate::key::Key;
use crate::message::{Message, Timer};
use crate::roles::Context;

/// The requests in the order in which they came.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Antennas(Vec<Request>);

#[derive(Clone, Serialize, Deserialize)]
struct Request {
    claim: Claim,
    sender: NodeId,
    /// It lapses then, in case its manager's host has died.
    until: Time,
    is_granted: bool,
    #[serde(default)]
    has_waited: bool,
}

impl Antennas {
    pub(super) fn ask(
        &mut self,
        claim: Claim,
        sender: NodeId,
        until: Time,
        context: &mut Context<'_>,
    ) {
        if self.0.iter().all(|request| request.claim != claim) {
            self.0.push(Request { claim, sender, until, is_granted: false, has_waited: false });
            context.wake(until, Timer::Dispatch);
        }
    }

    pub(super) fn free(&mut self, claim: Claim) {
        self.0.retain(|request| request.claim != claim);
    }

    /// Gives the free antennas of `station` to those who have waited longest.
    pub(super) fn grant(&mut self, station: NodeId, context: &mut Context<'_>) {
        self.0.retain(|request| context.now() < request.until);
        let count = context.antennas(station).unwrap_or(0) as usize;
        for request in self.0.iter_mut().take(count).filter(|request| !request.is_granted) {
            request.is_granted = true;
            let manager = Key::Manager(context.topology().domain_of(request.sender));
            let Request { claim, has_waited, .. } = *request;
            context.send(manager, Message::GrantAntenna { claim, station, has_waited });
        }
        self.0.iter_mut().skip(count).for_each(|request| request.has_waited = true);
    }
}
