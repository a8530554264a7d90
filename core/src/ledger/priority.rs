//! Bookings that have not started give way to a task of a higher priority.

use std::cmp::Reverse;
use std::sync::Arc;

use super::{Booking, Ledger};
use crate::{Claim, Demand, Refusal, Scheduled, Situation, Time};

impl Booking {
    /// Whether it can still be taken back `now`. A station is not told when a downlink begins, so one whose
    /// time has come counts as started.
    fn is_ahead(&self, now: Time) -> bool {
        self.actual.is_none() && self.planned.start > now
    }

    fn gives_way(&self, priority: i32, now: Time) -> bool {
        self.priority < priority && self.is_ahead(now)
    }
}

impl Ledger {
    /// Books for `claim` all that the `steps` of a plan ask of this domain, or none of it.
    ///
    /// If they do not fit beside claims of a lower `priority`, it [withdraws](Self::withdraw) those one by one
    /// until they do, and gives them back.
    pub fn reserve(
        &mut self,
        situation: &Situation,
        claim: Claim,
        priority: i32,
        steps: &[Scheduled],
    ) -> Result<Vec<Claim>, Refusal> {
        let (demands, now) = (self.demands_of(steps, situation), situation.now());
        let Err(refusal) = self.book(situation, claim, priority, &demands) else {
            return Ok(Vec::new());
        };
        // Nobody is displaced for a plan that would not fit even then.
        self.without_lower(priority, now)
            .ok_or(refusal.clone())?
            .book(situation, claim, priority, &demands)?;
        let mut displaced = Vec::new();
        for other in self.in_the_way(priority, &demands, now) {
            if !displaced.contains(&other) {
                self.withdraw(other, now);
                displaced.push(other);
                if self.book(situation, claim, priority, &demands).is_ok() {
                    return Ok(displaced);
                }
            }
        }
        Err(refusal)
    }

    /// Frees the bookings of `claim` that are still ahead `now`.
    pub fn withdraw(&mut self, claim: Claim, now: Time) {
        self.nodes
            .iter_mut()
            .for_each(|node| node.retain(|it| it.claim != claim || !it.is_ahead(now)));
        self.version += 1;
    }

    /// The claims that give way to `priority` on the nodes of `demands`. First come those that have the very
    /// time and resource, then those that may have the last radio, and then those that only share a battery
    /// or heat. Among equals, the lowest and the latest go first.
    fn in_the_way(&self, priority: i32, demands: &[Demand], now: Time) -> Vec<Claim> {
        let mut ranked = Vec::new();
        for node in self.nodes.iter().filter(|node| demands.iter().any(|it| it.node == node.node()))
        {
            for (resource, calendar) in &node.calendars {
                for booking in calendar.bookings().iter().filter(|it| it.gives_way(priority, now)) {
                    let is_then = |it: &&Demand| {
                        it.node == node.node() && it.interval.overlap(booking.planned).is_some()
                    };
                    let clash =
                        demands.iter().filter(is_then).map(|it| it.resource == *resource).max();
                    ranked.push((
                        Reverse(clash),
                        booking.priority,
                        Reverse(booking.planned),
                        booking.claim,
                    ));
                }
            }
        }
        ranked.sort_unstable();
        ranked.into_iter().map(|(.., claim)| claim).collect()
    }

    /// A copy without the bookings that give way to `priority`, if there are any.
    fn without_lower(&self, priority: i32, now: Time) -> Option<Self> {
        self.nodes
            .iter()
            .flat_map(|node| node.bookings())
            .find(|it| it.gives_way(priority, now))?;
        let mut copy = self.clone();
        copy.nodes.iter_mut().for_each(|node| node.retain(|it| !it.gives_way(priority, now)));
        Some(copy)
    }
}

impl Situation {
    /// This situation as a task of `priority` meets it, without the bookings that would give way.
    pub(crate) fn for_priority(&self, priority: i32) -> Self {
        let mut seen = self.clone();
        if priority > self.model().lowest_priority {
            let own = |ledger: &Arc<Ledger>| {
                ledger.without_lower(priority, self.now()).map_or_else(|| ledger.clone(), Arc::new)
            };
            seen.ledgers = self.ledgers.iter().map(own).collect();
        }
        seen
    }
}
