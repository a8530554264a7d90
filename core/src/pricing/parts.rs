//! A transfer that goes in parts, because no one contact has room for it soon enough.

use crate::{Contact, Interval, NodeId, Span, Time, View};

/// A part ends this long before its time is up, so that rounding cannot take it past the end.
const SLACK: Span = Span::from_nanos(1000);

/// Some of a transfer's bytes, sent without a pause.
#[derive(Clone, Copy, Debug)]
pub(super) struct Part {
    pub(super) to: NodeId,
    pub(super) bytes: u64,
    pub(super) interval: Interval,
    /// When the receiver has them.
    pub(super) arrival: Time,
}

impl View {
    /// Sends `bytes` in the free time of `contacts`, which must have one sender and come in order of start.
    /// The last part goes to a node that `may_receive` the whole, and arrives `within` the interval.
    ///
    /// Each part takes the first stretch that is long enough. It leaves at least a shortest part's worth for
    /// later, so that no task waits for another pass only to send a few bytes.
    pub(super) fn parts<'a>(
        &self,
        contacts: impl Iterator<Item = &'a Contact>,
        may_receive: impl Fn(NodeId) -> bool,
        mut bytes: u64,
        within: Interval,
    ) -> Option<Vec<Part>> {
        let (world, shortest) = (self.world(), self.model().min_part);
        let (mut parts, mut ready) = (Vec::new(), within.start);
        for contact in contacts.take_while(|contact| contact.interval.start < within.end) {
            let (from, to) = (contact.a, contact.b);
            let mut start = ready.max(contact.interval.start).max(self.link_ready(from, to));
            while start < contact.interval.end.min(within.end) && !self.is_cut(from, to) {
                if let Some((end, last)) = world.transfer_end(contact, start, bytes)
                    && let interval = Interval::new(start, end)
                    && may_receive(to)
                    && self.blocked_until(from, to, interval).is_none()
                {
                    parts.push(Part { to, bytes, interval, arrival: end + last.delay });
                    return (end + last.delay <= within.end).then_some(parts);
                }
                if let Some(until) =
                    self.blocked_until(from, to, Interval::lasting(start, shortest))
                {
                    start = until;
                    continue;
                }
                let free_until = self.free_until(contact, Interval::lasting(start, shortest));
                let room = world.bytes_within(contact, Interval::new(start, free_until - SLACK));
                let for_later = (shortest.secs() * contact.rate_bps / 8.0).ceil() as u64;
                let own = room.min(bytes.saturating_sub(for_later));
                let sent = world.transfer_end(contact, start, own);
                if let Some((end, last)) =
                    sent.filter(|&(end, _)| own > 0 && end - start >= shortest)
                {
                    let (interval, arrival) = (Interval::new(start, end), end + last.delay);
                    parts.push(Part { to, bytes: own, interval, arrival });
                    (bytes, ready) = (bytes - own, end);
                }
                start = free_until.max(start + SLACK);
            }
        }
        None
    }

    /// How long a transfer that can use the link during `free` may go on: until the last of the contacts that
    /// adjoin `contact` ends, or until a limit stands in its way.
    fn free_until(&self, contact: &Contact, free: Interval) -> Time {
        let closes = self.world().adjoining(contact).last().unwrap_or(contact).interval.end;
        let is_free = |end| {
            self.blocked_until(contact.a, contact.b, Interval::new(free.start, end)).is_none()
        };
        if closes <= free.end || is_free(closes) {
            return closes;
        }
        // A limit only says whether it admits an interval, so the longest is found by halving.
        let (mut good, mut bad) = (free.end, closes);
        while bad - good > Span::from_nanos(1) {
            let middle = good + Span::from_nanos((bad - good).nanos() / 2);
            *(if is_free(middle) { &mut good } else { &mut bad }) = middle;
        }
        good
    }
}
