//! What a host does twice a second: looking after the others, and making up for what one has missed.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use iapetus_core::{TaskId, Time};

use super::HostFabric;
use super::ending::{RunState, WAIT_IF_BUSY};
use super::send::RESEND_TIMEOUT;
use crate::encoding::encode;
use crate::host::network::{Contact, HostId, Shipment};
use crate::host::receipts::{KeptRecords, OwedReceipts};
use crate::host::roster::Status;
use crate::host::wire::{Envelope, WireMessage};
use crate::key::Key;
use crate::message::Message;
use crate::timeline::Timeline;

const EVERY: Duration = Duration::from_millis(500);
/// A process that is further behind the clock than this has been away itself.
const MAX_LAG: Duration = Duration::from_secs(3);
/// How long records may take to come in, once both sides are back.
const CATCH_UP: Duration = Duration::from_secs(10);

pub(super) struct Upkeep {
    pub(super) kept: KeptRecords<Envelope>,
    pub(super) owed: OwedReceipts,
    /// Whether the observer has yet to be shown the roster.
    pub(super) has_new_roster: bool,
    /// On the coordinator: what each host last said of itself, and when.
    statuses: BTreeMap<HostId, (Instant, Status)>,
    last: Instant,
    /// When the timeline was last far behind the clock, or the process joined.
    behind: Time,
    /// When the hosts that had come back were last sent this one's ledgers.
    shared: Time,
}

impl Upkeep {
    pub(super) fn new(joined: Time) -> Self {
        Self {
            kept: KeptRecords::new(),
            owed: OwedReceipts::default(),
            has_new_roster: false,
            statuses: BTreeMap::new(),
            last: Instant::now(),
            behind: joined,
            shared: Time::ZERO,
        }
    }
}

impl HostFabric {
    /// Notes who is silent, and sends whatever is due.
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
        self.note_silence(timeline);
        if self.placement.is_coordinator() {
            for (host, records) in self.upkeep.owed.due(instant) {
                self.network.send(host, "records", encode(&WireMessage::Recorded(records)));
            }
            for host in self.silent.iter().filter(|&&host| self.state.expects(host)) {
                self.roster.hosts[host.0].silent += EVERY;
            }
            self.ask_to_finish(EVERY);
            self.update_roster(timeline);
        } else if !self.silent.contains(&HostId::COORDINATOR) {
            let records = self.upkeep.kept.due(instant);
            if !records.is_empty() {
                let bytes = encode(&WireMessage::Records(records));
                self.network.ship(HostId::COORDINATOR, Shipment::new(bytes, RESEND_TIMEOUT));
            }
            let status = WireMessage::Status(self.status(timeline));
            self.network.send(HostId::COORDINATOR, "records", encode(&status));
        }
        if timeline.queue.now() >= self.joined {
            self.share_ledgers(now, timeline);
        }
    }

    pub(super) fn status(&self, timeline: &Timeline) -> Status {
        let (now, alive) = (self.pace.clock.now(), self.live_tasks.oldest());
        Status {
            joined: self.joined,
            worst_lag: self.lag.worst,
            reached: timeline.queue.due().map_or(now, |due| due.min(now)),
            oldest_task: self.upkeep.kept.oldest_task().map_or(alive, |kept| kept.min(alive)).0,
        }
    }

    /// The coordinator takes what `host` says of itself.
    pub(super) fn hear(&mut self, host: HostId, status: Status) {
        self.roster.hosts[host.0].hear(status);
        self.upkeep.statuses.insert(host, (Instant::now(), status));
    }

    /// Adds the coordinator's own status, and forgets the steps of which no copy can come any more.
    pub(super) fn update_roster(&mut self, timeline: &Timeline) {
        let own = self.status(timeline);
        self.roster.hosts[HostId::COORDINATOR.0].hear(own);
        let senders =
            self.placement.others().filter(|&it| self.network.contact(it) != Contact::Lost);
        let oldest_task = |host| self.upkeep.statuses.get(&host).map_or(0, |it| it.1.oldest_task);
        let settled = senders.map(oldest_task).fold(own.oldest_task, u64::min);
        self.roster.settled_tasks = self.roster.settled_tasks.max(settled);
        self.recorded_steps.settle(settled);
        self.upkeep.has_new_roster = true;
    }

    /// An idle manager publishes only once in ten minutes, which is too long to plan on an old ledger.
    fn share_ledgers(&mut self, now: Time, timeline: &mut Timeline) {
        let shared = std::mem::replace(&mut self.upkeep.shared, now.max(Time::ZERO));
        for host in self.placement.others() {
            let Contact::Since(since) = self.network.contact(host) else { continue };
            if since.max(self.joined) <= shared {
                continue;
            }
            let situation = timeline.situation.borrow();
            let own =
                situation.topology().domains().filter(|&domain| self.placement.is_here(domain));
            let ledgers: Vec<_> = own.map(|domain| situation.ledger(domain).clone()).collect();
            drop(situation);
            for ledger in ledgers {
                let message = Message::Ledger(ledger.into());
                self.forward(host, Key::Ledgers, Time::ZERO, message, timeline);
            }
        }
    }

    /// When to look again for the record of `task`, if it is overdue but may yet come.
    pub(super) fn reprieve(&self, task: TaskId, timeline: &Timeline) -> Option<Time> {
        let task = self.live_tasks.awaited(task)?;
        let host = self.host_of_node(task.source, timeline);
        if !self.placement.is_coordinator() || host == HostId::COORDINATOR {
            return None;
        }
        let clock = &self.pace.clock;
        let is_recent = |time: Time| time > Time::ZERO && clock.wall(clock.now() - time) < CATCH_UP;
        // It has not come to the task's end yet, or its status is from before it did.
        let is_behind = |(heard, status): &(Instant, Status)| {
            status.reached <= self.protocol.end_of_life(task) + clock.span(EVERY * 2)
                && heard.elapsed() < WAIT_IF_BUSY
        };
        let may_come = match self.network.contact(host) {
            Contact::Since(since) => {
                is_recent(since) || self.upkeep.statuses.get(&host).is_some_and(is_behind)
            }
            // The end of a run does not wait for a host that may be dead.
            Contact::Broken => !timeline.progress.closed,
            Contact::Lost => false,
        };
        (may_come || is_recent(self.upkeep.behind)).then(|| clock.now() + clock.span(EVERY))
    }
}
