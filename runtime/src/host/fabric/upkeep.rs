//! Making up for what was missed while a host was away.

use std::time::{Duration, Instant};

use iapetus_core::{TaskId, Time};

use super::send::RESEND_TIMEOUT;
use super::{HostFabric, RunState};
use crate::encoding::encode;
use crate::host::network::{Contact, HostId, Shipment};
use crate::host::receipts::{KeptRecords, OwedReceipts};
use crate::host::wire::WireMessage;
use crate::key::Key;
use crate::message::Message;
use crate::timeline::Timeline;

const EVERY: Duration = Duration::from_millis(500);
/// A process that is further behind the clock than this has been away itself.
const MAX_LAG: Duration = Duration::from_secs(3);
/// How long records may take to come in, once both sides are back.
const CATCH_UP: Duration = Duration::from_secs(10);

pub(super) struct Upkeep {
    pub(super) kept: KeptRecords,
    pub(super) owed: OwedReceipts,
    last: Instant,
    /// When the timeline was last far behind the clock, or the process joined.
    behind: Time,
    /// When the hosts that had come back were last sent this one's ledgers.
    shared: Time,
}

impl Upkeep {
    pub(super) fn new(joined: Time) -> Self {
        Self {
            kept: KeptRecords::default(),
            owed: OwedReceipts::default(),
            last: Instant::now(),
            behind: joined,
            shared: Time::ZERO,
        }
    }
}

impl HostFabric {
    /// Sends the receipts, records and ledgers that are due.
    pub(super) fn keep_up(&mut self, timeline: &mut Timeline) {
        let instant = Instant::now();
        if instant - self.upkeep.last < EVERY || matches!(self.state, RunState::Over) {
            return;
        }
        self.upkeep.last = instant;
        let now = self.pace.clock.now();
        let due = timeline.queue.due().unwrap_or(now).min(now);
        if self.pace.clock.wall(now - due) > MAX_LAG {
            self.upkeep.behind = now;
        }
        for (host, tasks) in self.upkeep.owed.due(instant) {
            self.network.send(host, "records", encode(&WireMessage::Recorded(tasks)));
        }
        if let Contact::Since(_) = self.network.contact(HostId::COORDINATOR) {
            for record in self.upkeep.kept.due(instant) {
                self.network.ship(HostId::COORDINATOR, Shipment::new(record, RESEND_TIMEOUT));
            }
        }
        if timeline.queue.now() >= self.joined {
            self.share_ledgers(now, timeline);
        }
    }

    /// An idle manager publishes only once in ten minutes, which is too long to plan on an old ledger.
    fn share_ledgers(&mut self, now: Time, timeline: &mut Timeline) {
        let shared = std::mem::replace(&mut self.upkeep.shared, now.max(Time::ZERO));
        for host in self.placement.others() {
            let Contact::Since(since) = self.network.contact(host) else { continue };
            if since.max(self.joined) <= shared {
                continue;
            }
            let view = timeline.view.borrow();
            let own = view.topology().domains().filter(|&domain| self.placement.is_here(domain));
            let ledgers: Vec<_> = own.map(|domain| view.ledger(domain).clone()).collect();
            drop(view);
            for ledger in ledgers {
                self.forward(
                    host,
                    Key::Ledgers,
                    Time::ZERO,
                    Message::Ledger(ledger.into()),
                    timeline,
                );
            }
        }
    }

    /// When to look again for the record of `task`, if it is overdue but may yet come.
    pub(super) fn reprieve(&self, task: TaskId, timeline: &Timeline) -> Option<Time> {
        let source = self.live_tasks.awaited_source(task)?;
        let host = self.placement.host_of(timeline.view.borrow().topology().domain_of(source));
        if !self.placement.is_coordinator() || host == HostId::COORDINATOR {
            return None;
        }
        let clock = &self.pace.clock;
        let is_recent = |time: Time| time > Time::ZERO && clock.wall(clock.now() - time) < CATCH_UP;
        let may_come = match self.network.contact(host) {
            Contact::Since(since) => is_recent(since),
            // The end of a run does not wait for a host that may be dead.
            Contact::Broken => !timeline.progress.closed,
            Contact::Lost => false,
        };
        (may_come || is_recent(self.upkeep.behind)).then(|| clock.now() + clock.span(EVERY))
    }
}
