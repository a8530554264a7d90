//! The earliest time at which data can cross one link.

use super::parts::Part;
use crate::{Contact, Demand, Interval, Link, NodeId, Resource, Span, Time, View};

/// The earliest time at which data can cross one link.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hop {
    /// The receiver. If earlier parts go to other stations, they are joined here.
    pub to: NodeId,
    /// From its first bit to its last. Unless it goes in parts, that lies inside one contact, or several
    /// that adjoin.
    pub interval: Interval,
    /// How much of that the transmitter is busy.
    pub airtime: Span,
    /// When the receiver has the data, and a station has passed it over its backhaul.
    pub arrival: Time,
    /// The same without the backhaul.
    pub(super) landing: Time,
    /// The size of the data.
    pub bytes: u64,
    /// What sending adds to the sender's load.
    pub power_w: f64,
    /// The battery draw charged to the task.
    pub battery_j: f64,
}

/// What a look at the contacts finds for a transfer that is sent without a pause.
struct Unbroken {
    hop: Option<Hop>,
    /// Whether it takes long enough on any of them to be worth splitting.
    is_long: bool,
}

impl View {
    /// The earliest way to send `bytes` from `from` to `to` that starts and arrives `within` an interval.
    ///
    /// It goes in parts if it then arrives sooner. On the way to a station, any station takes the earlier ones.
    pub fn hop(&self, from: NodeId, to: NodeId, bytes: u64, within: Interval) -> Option<Hop> {
        self.hop_with_parts(from, to, bytes, within).map(|(hop, _)| hop)
    }

    /// The same, with its parts if it has several.
    pub(super) fn hop_with_parts(
        &self,
        from: NodeId,
        to: NodeId,
        bytes: u64,
        within: Interval,
    ) -> Option<(Hop, Vec<Part>)> {
        let (world, is_down) = (self.world(), self.topology().is_station(to));
        let unbroken = self.unbroken_hop(world.contacts_between(from, to, within), bytes, within);
        self.or_in_parts(from, unbroken, within, |within| match is_down {
            true => self.parts(world.passes(from, within), |it| it == to, bytes, within),
            false => self.parts(world.contacts_between(from, to, within), |_| true, bytes, within),
        })
    }

    /// [`Self::hop`] for a link that the caller already holds.
    #[inline]
    pub fn hop_over(&self, link: &Link, bytes: u64, within: Interval) -> Option<Hop> {
        let unbroken = self.unbroken_hop(link.contacts.iter(), bytes, within);
        if !unbroken.is_long {
            return unbroken.hop;
        }
        self.hop(link.contacts[0].a, link.to, bytes, within)
    }

    /// [`Self::hop`] to whichever station has the data first, of those that hold the task's model.
    pub fn downlink(&self, from: NodeId, bytes: u64, within: Interval) -> Option<Hop> {
        self.downlink_to(from, |station| self.can_run(station), bytes, within)
    }

    /// The same for a result, which any station will take.
    pub(super) fn result_downlink(
        &self,
        from: NodeId,
        bytes: u64,
        within: Interval,
    ) -> Option<Hop> {
        self.downlink_to(from, |_| true, bytes, within)
    }

    #[inline]
    fn downlink_to(
        &self,
        from: NodeId,
        may_receive: impl Fn(NodeId) -> bool,
        bytes: u64,
        within: Interval,
    ) -> Option<Hop> {
        let passes = |within| self.world().passes(from, within);
        let unbroken =
            self.unbroken_hop(passes(within).filter(|pass| may_receive(pass.b)), bytes, within);
        if !unbroken.is_long {
            return unbroken.hop;
        }
        let in_parts = |within| self.parts(passes(within), &may_receive, bytes, within);
        self.or_in_parts(from, unbroken, within, in_parts).map(|(hop, _)| hop)
    }

    /// The `unbroken` hop, unless the transfer arrives sooner `in_parts`.
    fn or_in_parts(
        &self,
        from: NodeId,
        unbroken: Unbroken,
        within: Interval,
        in_parts: impl FnOnce(Interval) -> Option<Vec<Part>>,
    ) -> Option<(Hop, Vec<Part>)> {
        let latest = unbroken.hop.map_or(within.end, |hop| hop.arrival - Span::from_nanos(1));
        let parts =
            unbroken.is_long.then(|| in_parts(Interval::new(within.start, latest))).flatten();
        let parts = parts.unwrap_or_default();
        let whole = unbroken.hop.map(|hop| (hop, Vec::new()));
        let [first, .., last] = parts[..] else { return whole };
        let bytes = parts.iter().map(|part| part.bytes).sum();
        let arrival = self.past_backhaul(last.to, last.arrival, bytes);
        if arrival > latest {
            return whole;
        }
        let power_w = self.transmitter(from, last.to).1;
        let hop = Hop {
            to: last.to,
            interval: Interval::new(first.interval.start, last.interval.end),
            airtime: parts.iter().map(|part| part.interval.length()).sum(),
            arrival,
            landing: last.arrival,
            bytes,
            power_w,
            battery_j: parts.iter().map(|part| self.sending_j(from, part.interval, power_w)).sum(),
        };
        Some((hop, parts))
    }

    /// The battery draw of sending from `from` at `power_w` `during` an interval.
    #[inline]
    pub(super) fn sending_j(&self, from: NodeId, during: Interval, power_w: f64) -> f64 {
        let (mode, _) = self.world().mode(from, during.start);
        self.draw_w(from, during.start, mode, power_w) * during.length().secs()
    }

    /// Whether the receiver of `hop` has room for it, and the sender `from` is in service and keeps its
    /// battery's reserve. Of one in parts that is an estimate, which spreads the energy evenly.
    /// [`Self::price`] has the last word.
    #[inline]
    pub fn affords_hop(&self, from: NodeId, hop: &Hop) -> bool {
        let length = hop.interval.length();
        let busy = if hop.airtime == length { 1.0 } else { hop.airtime.secs() / length.secs() };
        self.affords(from, hop.interval, busy * hop.power_w)
            && (self.storage_bytes(hop.to).is_none()
                || self.site(hop.to).lacking_bytes(hop.interval, hop.bytes) == 0)
    }

    /// The time before which the scenario's rules let nothing start from `from` to `to`.
    #[inline]
    pub(super) fn link_ready(&self, from: NodeId, to: NodeId) -> Time {
        match self.model().rules.ready_times {
            true => self.node(from).calendar(self.transmitter(from, to).0).ready_time(),
            false => Time::ZERO,
        }
    }

    /// The resource that sending from `from` to `to` occupies, and the power that it takes.
    #[inline]
    pub fn transmitter(&self, from: NodeId, to: NodeId) -> (Resource, f64) {
        if self.topology().is_station(to) {
            (Resource::Downlink, self.power_of(from).gsl_w)
        } else {
            (Resource::Link(to), self.power_of(from).isl_w)
        }
    }

    /// The hop without a pause that arrives first of those that start in any of `contacts`, which must have one sender
    /// and come in order of start.
    #[inline]
    fn unbroken_hop<'a>(
        &self,
        contacts: impl Iterator<Item = &'a Contact>,
        bytes: u64,
        within: Interval,
    ) -> Unbroken {
        let (mut best, mut is_long): (Option<Hop>, _) = (None, false);
        for contact in contacts.filter(|contact| contact.interval.end > within.start) {
            let latest = best.map_or(within.end, |best| best.arrival - Span::from_nanos(1));
            if contact.interval.start >= latest {
                break;
            } else if self.is_cut(contact.a, contact.b) {
                continue;
            }
            let (resource, power_w) = self.transmitter(contact.a, contact.b);
            let calendar = self.node(contact.a).calendar(resource);
            let ready =
                within.start.max(contact.interval.start).max(self.link_ready(contact.a, contact.b));
            let airtime = contact.airtime(bytes);
            is_long |= airtime >= self.model().min_part * 2;
            let start = calendar.earliest(ready, airtime);
            let mut interval = Interval::lasting(start, airtime);
            let mut landing = interval.end + contact.delay;
            if interval.end > contact.interval.end || self.may_wait {
                let starts = Interval::new(ready, latest.min(contact.interval.end));
                let Some(found) = self.first_slot(contact, bytes, starts) else { continue };
                (interval, landing) = found;
            }
            let (to, arrival) = (contact.b, self.past_backhaul(contact.b, landing, bytes));
            if arrival <= latest {
                let (airtime, battery_j) =
                    (interval.length(), self.sending_j(contact.a, interval, power_w));
                best = Some(Hop {
                    to,
                    interval,
                    airtime,
                    arrival,
                    landing,
                    bytes,
                    power_w,
                    battery_j,
                });
            }
        }
        Unbroken { hop: best, is_long }
    }

    /// If a transfer from `from` to `to` would break a limit at either end during `interval`, the next
    /// start that is worth a try.
    pub(super) fn blocked_until(
        &self,
        from: NodeId,
        to: NodeId,
        interval: Interval,
    ) -> Option<Time> {
        let (resource, power_w) = self.transmitter(from, to);
        let sending = Demand { node: from, resource, interval, power_w };
        let blocked = |wanted: Demand| self.site(wanted.node).blocked(wanted, &[]);
        Some(blocked(sending).or_else(|| blocked(self.reception(from, to, interval)?))?.1)
    }

    /// The first transfer that begins in `contact` during `starts`, with its arrival. Unlike a look at
    /// the link's calendar, this asks every limit, and goes on into adjoining contacts.
    fn first_slot(
        &self,
        contact: &Contact,
        bytes: u64,
        starts: Interval,
    ) -> Option<(Interval, Time)> {
        let mut start = starts.start;
        while start < starts.end {
            // If the contacts end too soon for this start, they do for every later one.
            let (end, last) = self.world().transfer_end(contact, start, bytes)?;
            let wanted = Interval::new(start, end);
            match self.blocked_until(contact.a, contact.b, wanted) {
                Some(until) => start = until,
                None => return Some((wanted, end + last.delay)),
            }
        }
        None
    }
}
