//! The earliest time at which data can cross one link.

use crate::{Contact, Demand, Interval, Link, NodeId, Resource, Span, Time, View};

/// The earliest time at which data can cross one link.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hop {
    /// The receiver.
    pub to: NodeId,
    /// When the transmitter is busy. It lies inside one contact, or several that adjoin.
    pub interval: Interval,
    /// When the receiver has the data.
    pub arrival: Time,
    /// What sending adds to the sender's load.
    pub power_w: f64,
    /// The battery draw charged to the task.
    pub battery_j: f64,
}

impl View {
    /// The earliest way to send `bytes` from `from` to `to` that starts and arrives `within` an interval.
    pub fn hop(&self, from: NodeId, to: NodeId, bytes: u64, within: Interval) -> Option<Hop> {
        self.earliest_hop(self.world().contacts_between(from, to, within), bytes, within)
    }

    /// [`Self::hop`] for a link that the caller already holds.
    #[inline]
    pub fn hop_over(&self, link: &Link, bytes: u64, within: Interval) -> Option<Hop> {
        self.earliest_hop(link.contacts.iter(), bytes, within)
    }

    /// [`Self::hop`] to whichever station has the data first, of those that hold the task's model.
    pub fn downlink(&self, from: NodeId, bytes: u64, within: Interval) -> Option<Hop> {
        let passes = self.world().passes(from, within).filter(|pass| self.can_run(pass.b));
        self.earliest_hop(passes, bytes, within)
    }

    /// The same for a result, which any station will take.
    pub(super) fn result_downlink(
        &self,
        from: NodeId,
        bytes: u64,
        within: Interval,
    ) -> Option<Hop> {
        self.earliest_hop(self.world().passes(from, within), bytes, within)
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

    /// The hop that arrives first of those that start in any of `contacts`, which must have one sender
    /// and come in order of start.
    #[inline]
    fn earliest_hop<'a>(
        &self,
        contacts: impl Iterator<Item = &'a Contact>,
        bytes: u64,
        within: Interval,
    ) -> Option<Hop> {
        let mut best: Option<Hop> = None;
        for contact in contacts.filter(|contact| contact.interval.end > within.start) {
            let latest = best.map_or(within.end, |best| best.arrival - Span::from_nanos(1));
            if contact.interval.start >= latest {
                break;
            } else if self.is_cut(contact.a, contact.b) {
                continue;
            }
            let (resource, power_w) = self.transmitter(contact.a, contact.b);
            let calendar = self.node(contact.a).calendar(resource);
            let mut ready = within.start.max(contact.interval.start);
            if self.model().rules.ready_times {
                ready = ready.max(calendar.ready_time());
            }
            let airtime = contact.airtime(bytes);
            let start = calendar.earliest(ready, airtime);
            let mut interval = Interval::lasting(start, airtime);
            let mut arrival = interval.end + contact.delay;
            if interval.end > contact.interval.end || self.may_wait {
                let starts = Interval::new(ready, latest.min(contact.interval.end));
                let Some(found) = self.first_slot(contact, bytes, starts) else { continue };
                (interval, arrival) = found;
            }
            if arrival <= latest {
                let (mode, _) = self.world().mode(contact.a, interval.start);
                let battery_j =
                    self.power_of(contact.a).draw_w(mode, power_w) * interval.length().secs();
                best = Some(Hop { to: contact.b, interval, arrival, power_w, battery_j });
            }
        }
        best
    }

    /// If a transfer from `from` to `to` would break a limit at either end during `interval`, the next
    /// start that is worth a try.
    fn blocked_until(&self, from: NodeId, to: NodeId, interval: Interval) -> Option<Time> {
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
