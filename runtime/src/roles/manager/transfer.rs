//! How long a transfer really takes, over contacts whose rates change and links that fluctuate.

use iapetus_core::{Contact, NodeId, Situation, Span, Time};

use crate::Hazards;
use crate::hazards::through;

/// A transfer that has started.
pub(super) struct Transfer {
    /// When its last bit is sent, or it is cut off.
    pub(super) end: Time,
    pub(super) is_complete: bool,
    /// The delay of the contact in which it ends.
    pub(super) delay: Span,
    /// When the last of the adjoining contacts ends.
    pub(super) closes: Time,
}

impl Transfer {
    /// The one that starts now. There is none if the contacts could not carry it even at their full rates.
    pub(super) fn start(
        from: NodeId,
        to: NodeId,
        bytes: u64,
        hazards: &Hazards,
        situation: &Situation,
    ) -> Option<Self> {
        let (world, now) = (situation.world(), situation.now());
        let with_arrival = |first| {
            let (end, last) = world.transfer_end(first, now, bytes)?;
            Some((end + last.delay, first))
        };
        let open = world.contacts_between(from, to, through(now, now));
        let (_, mut contact) = open.filter_map(with_arrival).min_by_key(|&(arrival, _)| arrival)?;
        let (mut start, mut airtime) = (now, contact.airtime(bytes));
        let progress = loop {
            let limit = contact.interval.end;
            let progress = hazards.transfer_progress(from, to, start, airtime, limit);
            let Err(unsent) = progress else { break progress };
            let Some(next) = world.continuation(contact) else { break progress };
            (start, airtime, contact) = (limit, contact.airtime_at(next, unsent), next);
        };
        let following =
            std::iter::successors(Some(contact), |it: &&Contact| world.continuation(it));
        Some(Self {
            end: progress.unwrap_or(contact.interval.end),
            is_complete: progress.is_ok(),
            delay: contact.delay,
            closes: following.last().unwrap_or(contact).interval.end,
        })
    }
}
