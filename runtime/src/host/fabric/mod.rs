//! Carries messages within a host at once, and between hosts over the network.
//!
//! The timeline follows the wall clock and never passes it. An event is handled at the time for
//! which it was set, so emulated work takes exactly its modelled time. Only what crosses the network
//! or runs on a real processor comes back at the time that it really took.

mod receive;
mod send;
mod upkeep;

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use iapetus_core::{Claim, Domain, Time};

use self::upkeep::Upkeep;
use super::handoffs::HandoffBuffer;
use super::inbox::{Arrival, Inbox};
use super::live_tasks::LiveTasks;
use super::network::{HostId, Network, Shipment};
use super::placement::Placement;
use super::processor::Processor;
use super::wire::WireMessage;
use crate::clock::{MAX_WAIT, Pace};
use crate::dispatch::{Fabric, Next};
use crate::encoding::encode;
use crate::key::Key;
use crate::message::{Message, Timer};
use crate::roles::Outgoing;
use crate::timeline::Timeline;
use crate::{Protocol, RunError};

/// How long the coordinator waits for a record that is due, and for the hosts to finish.
const GRACE_PERIOD: Duration = Duration::from_secs(5);

pub(super) struct HostFabric {
    // Fields are dropped in order, and the inbox must go first: the processor waits for its thread,
    // which may be blocked on a full inbox.
    inbox: Inbox,
    processor: Option<Processor>,
    network: Box<dyn Network>,
    placement: Placement,
    protocol: Protocol,
    pace: Pace,
    /// The oldest arrival, while earlier events are handled. Taking only one at a time leaves the rest
    /// in the inbox, whose bound then limits the memory used.
    held: Option<(Instant, Arrival)>,
    live_tasks: LiveTasks,
    handoffs: HandoffBuffer,
    state: RunState,
    /// When this process joined the run, which for a restarted one is after the start.
    joined: Time,
    upkeep: Upkeep,
}

enum RunState {
    Running,
    /// The coordinator has every task's record, and waits for the last steps of these hosts.
    Finishing(BTreeSet<HostId>, Instant),
    /// Nothing more is sent or received, and the timers that are left run flat out.
    Over,
}

impl Fabric for HostFabric {
    fn hosts(&self, domain: Domain) -> bool {
        self.placement.is_here(domain)
    }

    fn publish(
        &mut self,
        sender: Key,
        Outgoing { to, at, message }: Outgoing,
        timeline: &mut Timeline,
    ) {
        let to = to.unwrap_or(sender);
        let home = to.home(timeline.view.borrow().topology());
        match message {
            Message::Compute(request) => {
                if let Some(processor) = &self.processor {
                    processor.run(sender, request);
                }
            }
            Message::Transmit(transmission) => self.transmit(*transmission, timeline),
            Message::Ledger(_) => {
                for host in self.placement.others() {
                    self.forward(host, to, at, message.clone(), timeline);
                }
                timeline.queue.push(at, (to, message));
            }
            // A host watches its own steps too.
            Message::Ran(_) if !self.placement.is_coordinator() => {
                self.forward(HostId::COORDINATOR, to, at, message.clone(), timeline);
                timeline.queue.push(at, (to, message));
            }
            _ => match home.map_or(HostId::COORDINATOR, |home| self.placement.host_of(home)) {
                host if host == self.placement.here() => timeline.queue.push(at, (to, message)),
                host => self.forward(host, to, at, message, timeline),
            },
        }
    }

    fn next(&mut self, timeline: &mut Timeline) -> Result<Next, RunError> {
        self.conclude(timeline);
        self.keep_up(timeline);
        if !matches!(self.state, RunState::Over) {
            let due = timeline.queue.due();
            let clock = &self.pace.clock;
            if self.held.is_none() {
                let wait = due.map_or(MAX_WAIT, |due| clock.until(due).min(MAX_WAIT));
                self.held = self.inbox.recv_timeout(wait).ok();
            }
            let is_first =
                |(at, _): &mut (Instant, _)| due.is_none_or(|due| clock.time_at(*at) < due);
            if let Some((at, arrival)) = self.held.take_if(is_first) {
                self.accept(clock.time_at(at), arrival, timeline)?;
                return Ok(Next::Pause);
            }
            let due = due.unwrap_or(Time::MAX);
            // A restarted host works through the time before it joined without waiting.
            if due >= self.joined && !self.pace.is_due(due) {
                return Ok(Next::Pause);
            }
        }
        let Some((key, message)) = timeline.queue.pop() else { return Ok(Next::Empty) };
        // A task from before this process joined was its predecessor's, and the coordinator gives it
        // up. No role has the key `Hardware`, so the feed moves on and nothing is released.
        let is_past =
            matches!(&message, Message::Capture(capture) if capture.task.release < self.joined);
        let key = if is_past { Key::Hardware } else { key };
        Ok(match self.track(key, message, timeline) {
            Some(message) => Next::Event(key, message),
            None => Next::Pause,
        })
    }

    /// The coordinator sees its open tasks through. Any other host just leaves.
    fn close(&mut self) {
        if !self.placement.is_coordinator() {
            self.state = RunState::Over;
        }
    }
}

impl HostFabric {
    pub(super) fn new(
        network: Box<dyn Network>,
        inbox: Inbox,
        processor: Option<Processor>,
        placement: Placement,
        protocol: Protocol,
        live_tasks: LiveTasks,
    ) -> Self {
        let pace = Pace::new(network.clock());
        let joined = network.joined();
        Self {
            inbox,
            processor,
            network,
            placement,
            protocol,
            pace,
            held: None,
            live_tasks,
            handoffs: HandoffBuffer::default(),
            state: RunState::Running,
            joined,
            upkeep: Upkeep::new(joined),
        }
    }

    /// Updates the live tasks from an event that is due, and gives the message to deliver, if any.
    fn track(
        &mut self,
        key: Key,
        mut message: Message,
        timeline: &mut Timeline,
    ) -> Option<Message> {
        match &mut message {
            Message::Capture(capture) => {
                self.live_tasks.release(capture);
                let grace = self.pace.clock.span(GRACE_PERIOD);
                let expiry =
                    Message::Timer(Timer::Expiry(Claim { task: capture.task.id, attempt: 0 }));
                timeline
                    .queue
                    .push(self.protocol.end_of_life(&capture.task) + grace, (Key::Records, expiry));
            }
            &mut Message::Timer(Timer::Expiry(Claim { task, .. })) if key == Key::Records => {
                if let Some(later) = self.reprieve(task, timeline) {
                    timeline.queue.push(later, (key, message));
                    return None;
                }
                let lost = self.live_tasks.expire(task).filter(|_| self.placement.is_coordinator());
                self.handoffs
                    .retain(|other| other > task || self.live_tasks.content(other).is_some());
                timeline.deciding.remove(&task);
                return lost.map(|record| Message::Ended(record.into()));
            }
            // File names come from this host's own scenario, never from the network.
            Message::Handoff(data) => {
                data.payload.content = self.live_tasks.content(data.claim.task)?.clone()
            }
            Message::Ended(record) => {
                let home = timeline.view.borrow().topology().domain_of(record.source);
                if !self.placement.is_here(home) {
                    self.upkeep.owed.owe(self.placement.host_of(home), record.task, Instant::now());
                }
                let is_first = self.live_tasks.record(record.task);
                if !is_first {
                    return None;
                }
            }
            // Other hosts go on releasing tasks until they hear that the run was cut short.
            Message::Ran(step) if self.live_tasks.content(step.task).is_none() => return None,
            _ => {}
        }
        Some(message)
    }

    /// Moves the coordinator towards the end of the run.
    fn conclude(&mut self, timeline: &Timeline) {
        match &self.state {
            RunState::Running
                if self.placement.is_coordinator()
                    && timeline.progress.closed
                    && self.live_tasks.is_all_recorded() =>
            {
                for host in self.placement.others() {
                    self.network
                        .ship(host, Shipment::new(encode(&WireMessage::Finish), GRACE_PERIOD));
                }
                self.state = RunState::Finishing(self.placement.others().collect(), Instant::now());
            }
            RunState::Finishing(awaited, since)
                if awaited.is_empty() || since.elapsed() > GRACE_PERIOD =>
            {
                self.state = RunState::Over;
            }
            _ => {}
        }
    }
}
