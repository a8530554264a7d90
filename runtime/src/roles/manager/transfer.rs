//! How long a transfer really takes, over contacts whose rates change and links that fluctuate.

use iapetus_core::{NodeId, Portion, Situation, Span, Time};

use crate::Hazards;
use crate::hazards::through;

/// A transfer that has started.
pub(super) struct Transfer {
    /// When its last bit is sent, or it is cut off.
    pub(super) end: Time,
    /// The bytes that are left if it is cut off.
    pub(super) unsent: u64,
    /// The delay of the contact in which it ends.
    pub(super) delay: Span,
    /// When the last of the adjoining contacts ends.
    pub(super) closes: Time,
}

impl Transfer {
    /// The one that starts now. A whole one does not start if the contacts could not carry it even at their
    /// full rates. A part does, since what it gets across counts.
    pub(super) fn start(
        from: NodeId,
        to: NodeId,
        bytes: u64,
        portion: Portion,
        hazards: &Hazards,
        situation: &Situation,
    ) -> Option<Self> {
        let (world, now) = (situation.world(), situation.now());
        let with_arrival = |first| {
            let (end, last) = world.transfer_end(first, now, bytes)?;
            Some((end + last.delay, first))
        };
        let open = || world.contacts_between(from, to, through(now, now));
        let best = open().filter_map(with_arrival).min_by_key(|&(arrival, _)| arrival);
        let mut contact =
            best.map(|it| it.1).or_else(|| open().find(|_| portion != Portion::Whole))?;
        let (mut start, mut airtime) = (now, contact.airtime(bytes));
        let progress = loop {
            let limit = contact.interval.end;
            let progress = hazards.transfer_progress(from, to, start, airtime, limit);
            let Err(unsent) = progress else { break progress };
            let Some(next) = world.continuation(contact) else { break progress };
            (start, airtime, contact) = (limit, contact.airtime_at(next, unsent), next);
        };
        let bytes_in = |airtime: Span| (airtime.secs() * contact.rate_bps / 8.0).ceil() as u64;
        Some(Self {
            end: progress.unwrap_or(contact.interval.end),
            unsent: progress.err().map_or(0, |left| bytes_in(left).clamp(1, bytes)),
            delay: contact.delay,
            closes: world.adjoining(contact).last().unwrap_or(contact).interval.end,
        })
    }
}
