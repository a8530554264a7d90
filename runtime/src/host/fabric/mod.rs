//! Carries messages within a host at once, and between hosts over the network.
//!
//! The timeline follows the wall clock and never passes it. An event is handled at the time for
//! which it was set, so emulated work takes exactly its modelled time. What crosses the network or runs
//! on a real processor comes back at the time that it really took.
//!
//! Nor does the timeline fall further behind the clock than the [allowance](super::LAG_ALLOWANCE). A host
//! that was held up handles the overdue events in their order, but at the present time.

mod ending;
mod receive;
mod send;
mod silence;
mod tracking;
mod upkeep;

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use iapetus_core::{Domain, NodeId, Span, Time};

use self::ending::RunState;
use self::upkeep::Upkeep;
use super::Inheritance;
use super::handoffs::HandoffBuffer;
use super::inbox::{Arrival, Inbox};
use super::lag::Lag;
use super::live_tasks::LiveTasks;
use super::network::{HostId, Network};
use super::placement::Placement;
use super::processor::Processor;
use super::roster::{HostRecord, Roster};
use super::steps::{RecordedSteps, Trails};
use super::wire::WireMessage;
use crate::clock::{MAX_WAIT, Pace};
use crate::dispatch::{Fabric, Next};
use crate::key::Key;
use crate::message::{Message, Timer};
use crate::roles::Outgoing;
use crate::timeline::Timeline;
use crate::{Protocol, RunError};

pub(super) struct HostFabric {
    // Fields are dropped in order, and the inbox must go first: the processor waits for its thread,
    // which may be blocked on a full inbox.
    inbox: Inbox,
    processor: Option<Processor>,
    network: Box<dyn Network>,
    placement: Placement,
    protocol: Protocol,
    pace: Pace,
    lag: Lag,
    /// The oldest arrival, while earlier events are handled. Taking only one at a time leaves the rest
    /// in the inbox, whose bound then limits the memory used.
    held: Option<(Instant, Arrival)>,
    live_tasks: LiveTasks,
    handoffs: HandoffBuffer,
    trails: Trails,
    /// The hosts that are out of touch with this one.
    silent: BTreeSet<HostId>,
    state: RunState,
    /// When this process joined the run, which for a restarted one is after the start.
    joined: Time,
    upkeep: Upkeep,
    /// Only the coordinator keeps these two.
    recorded_steps: RecordedSteps,
    roster: Roster,
}

impl Fabric for HostFabric {
    fn hosts(&self, domain: Domain) -> bool {
        self.placement.is_here(domain)
    }

    fn publish(&mut self, sender: Key, outgoing: Outgoing, timeline: &mut Timeline) {
        let Outgoing { to, at, message } = outgoing;
        let to = to.unwrap_or(sender);
        let home = to.home(timeline.situation.borrow().topology());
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
            Message::Ran(ref step) => {
                self.trails.add(step);
                if !self.placement.is_coordinator() {
                    self.forward(HostId::COORDINATOR, to, at, message.clone(), timeline);
                }
                // A host watches its own steps too.
                timeline.queue.push(at, (to, message));
            }
            // A request leaves only once its role is done, so a slow role must not use up its own patience.
            Message::Timer(Timer::Overdue(_)) => {
                let behind = self.lag.earliest(Instant::now()) - timeline.queue.now();
                timeline.queue.push(at + behind.max(Span::ZERO), (to, message));
            }
            _ => {
                let host = home.map_or(HostId::COORDINATOR, |home| self.placement.host_of(home));
                if host == self.placement.here() {
                    timeline.queue.push(at, (to, message));
                } else if self.silent.contains(&host)
                    && let Some(refusal) = silence::refusal_of(&message)
                {
                    timeline.queue.push(at, (sender, refusal));
                } else {
                    self.forward(host, to, at, message, timeline);
                }
            }
        }
    }

    fn next(&mut self, timeline: &mut Timeline) -> Result<Next, RunError> {
        self.keep_up(timeline);
        self.conclude(timeline);
        if std::mem::take(&mut self.upkeep.has_new_roster) {
            return Ok(Next::Roster(self.roster.clone().into()));
        }
        if !matches!(self.state, RunState::Over) {
            let due = timeline.queue.due().unwrap_or(Time::MAX);
            let clock = &self.pace.clock;
            let mut wait = Duration::ZERO;
            if self.held.is_none() {
                wait = clock.until(due).min(MAX_WAIT);
                self.held = self.inbox.recv_timeout(wait).ok();
            }
            if let Some(earliest) = self.lag.look(Instant::now(), due, wait) {
                timeline.queue.skip_to(earliest);
            }
            if let Some((at, arrival)) = self.held.take_if(|(at, _)| clock.time_at(*at) < due) {
                self.accept(clock.time_at(at), arrival, timeline)?;
                return Ok(Next::Pause);
            }
            // A restarted host works through the time before it joined without waiting.
            if due >= self.joined && !self.pace.is_due(due) {
                return Ok(Next::Pause);
            }
        }
        let Some((key, message)) = timeline.queue.pop() else { return Ok(Next::Empty) };
        let event = self.track(key, message, timeline);
        Ok(event.map_or(Next::Pause, |(key, message)| Next::Event(key, message)))
    }

    /// The coordinator sees its open tasks through. Any other host just leaves.
    fn close(&mut self) {
        if !self.placement.is_coordinator() && !matches!(self.state, RunState::Over) {
            let records = self.upkeep.kept.take_all();
            self.leave(&WireMessage::Records(records));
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
        inheritance: Inheritance,
    ) -> Self {
        let Inheritance { is_recorded, steps, mut roster } = inheritance;
        roster.hosts.resize(placement.hosts, HostRecord::default());
        // A host that was lost to an earlier coordinator may be there for this one.
        roster.hosts.iter_mut().for_each(|host| host.is_lost = false);
        let joined = network.joined();
        Self {
            inbox,
            processor,
            placement,
            protocol,
            pace: Pace::new(network.clock()),
            lag: Lag::new(network.clock(), joined),
            network,
            held: None,
            live_tasks: LiveTasks::new(is_recorded),
            handoffs: HandoffBuffer::default(),
            trails: Trails::default(),
            silent: BTreeSet::new(),
            state: RunState::Running,
            joined,
            upkeep: Upkeep::new(joined),
            recorded_steps: steps,
            roster,
        }
    }

    fn host_of_node(&self, node: NodeId, timeline: &Timeline) -> HostId {
        self.placement.host_of(timeline.situation.borrow().topology().domain_of(node))
    }
}
