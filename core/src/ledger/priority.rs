//! Bookings that have not started give way: always to a higher priority, and to a plan that overtakes them.

use std::cmp::Reverse;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Booking, Ledger};
use crate::cached::Cached;
use crate::{Claim, Demand, Refusal, Situation, Task, Time, Trajectory};

/// Which work of its own priority a [`Plan`](crate::Plan) may go ahead of. That work is planned again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Overtake {
    /// That of the plans which overtake nothing themselves.
    Ordinary,
    /// That of the tasks which are due after this time, and after the plan's own task.
    DueAfter(Time),
    /// The same if they are worth no more, and that of all tasks which are worth less.
    Lesser(Time),
}

/// What decides whether a booking gives way.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Standing {
    /// That of its task.
    pub priority: i32,
    /// That of its task.
    pub deadline: Time,
    /// That of its task.
    pub value: f64,
    /// What its plan may overtake.
    pub overtakes: Option<Overtake>,
}

impl Default for Standing {
    fn default() -> Self {
        Self { priority: 0, deadline: Time::ZERO, value: 1.0, overtakes: None }
    }
}

impl Standing {
    /// That of a plan for `task`.
    pub fn of(task: &Task, overtakes: Option<Overtake>) -> Self {
        Self { priority: task.priority, deadline: task.deadline, value: task.value, overtakes }
    }

    /// Whether work of the `other` standing gives way to this.
    pub fn outranks(&self, other: &Self) -> bool {
        let is_due_after = |time: Time| other.deadline > time.max(self.deadline);
        match self.overtakes.filter(|_| other.priority == self.priority) {
            None => other.priority < self.priority,
            Some(Overtake::Ordinary) => other.overtakes.is_none(),
            Some(Overtake::DueAfter(time)) => is_due_after(time),
            Some(Overtake::Lesser(time)) => {
                other.value < self.value || (other.value == self.value && is_due_after(time))
            }
        }
    }
}

impl Booking {
    /// Whether it can still be taken back `now`. A station is not told when a downlink begins, so one whose
    /// time has come counts as started. That time is later than planned if its queue has been held up.
    fn is_ahead(&self, now: Time) -> bool {
        // An overdue step whose turn is just now may yet lose that to a higher priority.
        let is_held_up = self.until > self.planned.end && self.until - self.planned.length() >= now;
        self.actual.is_none() && (self.planned.start > now || is_held_up)
    }

    /// Whether a plan of that `standing` could take its time `now`.
    pub fn gives_way(&self, standing: &Standing, now: Time) -> bool {
        standing.outranks(&self.standing) && self.is_ahead(now)
    }
}

impl Ledger {
    /// Books for `claim` all that a `trajectory` of `task` asks of this domain, or none of it.
    ///
    /// If that does not fit beside the claims that it outranks, it [withdraws](Self::withdraw) those one by one
    /// until it does, and gives them back.
    pub fn reserve(
        &mut self,
        situation: &Situation,
        claim: Claim,
        task: &Task,
        trajectory: &Trajectory,
    ) -> Result<Vec<Claim>, Refusal> {
        let (demands, now) = (self.demands_of(&trajectory.steps, situation), situation.now());
        let standing = Standing::of(task, trajectory.overtakes);
        let book = |ledger: &mut Self| {
            ledger.book(situation, claim, standing, &demands, &trajectory.stays)
        };
        let Err(refusal) = book(self) else { return Ok(Vec::new()) };
        // Nobody is displaced for a plan that would not fit even then.
        book(&mut self.without_outranked(&standing, now).ok_or(refusal.clone())?)?;
        let mut displaced = Vec::new();
        for other in self.in_the_way(&standing, &demands, now) {
            if !displaced.contains(&other) {
                self.withdraw(other, now);
                displaced.push(other);
                if book(self).is_ok() {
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

    /// The claims that give way to `standing` on the nodes of `demands`. First come those that have the very
    /// time and resource, then those that may have the last radio, and then those that only share a battery,
    /// heat or a store. Among equals, the lowest and the latest go first.
    fn in_the_way(&self, standing: &Standing, demands: &[Demand], now: Time) -> Vec<Claim> {
        let mut ranked = Vec::new();
        for node in self.nodes.iter().filter(|node| demands.iter().any(|it| it.node == node.node()))
        {
            for (resource, calendar) in &node.calendars {
                for booking in calendar.bookings().iter().filter(|it| it.gives_way(standing, now)) {
                    let is_then = |it: &&Demand| {
                        it.node == node.node() && it.interval.overlap(booking.planned).is_some()
                    };
                    let clash =
                        demands.iter().filter(is_then).map(|it| it.resource == *resource).max();
                    ranked.push((
                        Reverse(clash),
                        booking.standing.priority,
                        Reverse(booking.planned),
                        booking.claim,
                    ));
                }
            }
        }
        ranked.sort_unstable();
        ranked.into_iter().map(|(.., claim)| claim).collect()
    }

    /// A copy without the bookings that give way to `standing`, if there are any.
    pub fn without_outranked(&self, standing: &Standing, now: Time) -> Option<Self> {
        self.nodes
            .iter()
            .flat_map(|node| node.bookings())
            .find(|it| it.gives_way(standing, now))?;
        let mut copy = self.clone();
        copy.nodes.iter_mut().for_each(|node| node.retain(|it| !it.gives_way(standing, now)));
        Some(copy)
    }
}

/// The ledgers as a plan of one standing meets them. A decision reads only a few, so each is copied when
/// it is first read.
#[derive(Debug)]
pub(crate) struct GivingWay {
    standing: Standing,
    /// In pages, so that making a view takes next to no time in a large fleet.
    pages: Vec<Cached<Box<Page>>>,
}

type Page = [Cached<Option<Box<Ledger>>>; PAGE];
const PAGE: usize = 32;

impl GivingWay {
    pub(crate) fn new(standing: Standing, ledgers: usize) -> Arc<Self> {
        Arc::new(Self {
            standing,
            pages: (0..ledgers.div_ceil(PAGE)).map(|_| Cached::default()).collect(),
        })
    }

    /// What is left of the ledger with that `index`, which is `whole` otherwise.
    pub(crate) fn ledger<'a>(&'a self, index: usize, whole: &'a Ledger, now: Time) -> &'a Ledger {
        let copy = || whole.without_outranked(&self.standing, now).map(Box::new);
        let page = self.pages[index / PAGE].get_or(Box::default);
        page[index % PAGE].get_or(copy).as_deref().unwrap_or(whole)
    }
}
