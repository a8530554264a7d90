//! Carries messages within a host at once, and between hosts over the network.
//!
//! The timeline follows the wall clock and never passes it. An event is handled at the time for
//! which it was set, so emulated work takes exactly its modelled time. Only what crosses the network
//! or runs on a real processor comes back at the time that it really took.

use std::collections::BTreeSet;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use iapetus_core::{Claim, Domain, Interval, Span, Time};

use super::landing::Landing;
use super::letter::{Letter, is_sound};
use super::network::Arrival;
use super::processor::{Done, Processor};
use super::roster::Roster;
use super::{HostId, Network, Placement, Shipment, attach_images};
use crate::clock::{BEAT, Pace};
use crate::dispatch::{Fabric, Next, Timeline};
use crate::key::Key;
use crate::message::{Message, Timer, Transmission};
use crate::roles::Outgoing;
use crate::snapshot::{decode, encode};
use crate::{Dropped, Protocol, RunError};

/// How long a record or a handoff is sent again before it is given up.
const PERSISTENCE: Duration = Duration::from_secs(30);
/// How long the coordinator waits for a record that is due, and for the hosts to finish.
const GRACE: Duration = Duration::from_secs(5);
/// No link's delay comes near this.
const FURTHEST_AHEAD: Span = Span::from_nanos(3_600_000_000_000);

pub(super) struct HostFabric {
    // Ahead of the processor, whose thread ends only once nothing reads its results.
    inbox: Receiver<(Instant, Arrival)>,
    processor: Option<Processor>,
    network: Box<dyn Network>,
    placement: Placement,
    protocol: Protocol,
    pace: Pace,
    /// An arrival that waits for the events before it, which keeps the rest in the bounded inbox.
    held: Option<(Instant, Arrival)>,
    roster: Roster,
    landing: Landing,
    phase: Phase,
    /// When this process joined the run, which for a restarted one is after the start.
    joined: Time,
}

enum Phase {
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
            Message::Compute(errand) => {
                if let Some(processor) = &self.processor {
                    processor.run(sender, errand);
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
                host if host == self.placement.here => timeline.queue.push(at, (to, message)),
                host => self.forward(host, to, at, message, timeline),
            },
        }
    }

    fn next(&mut self, timeline: &mut Timeline) -> Result<Next, RunError> {
        self.conclude(timeline);
        if !matches!(self.phase, Phase::Over) {
            let (due, clock) = (timeline.queue.due(), &self.pace.clock);
            if self.held.is_none() {
                self.held = self
                    .inbox
                    .recv_timeout(due.map_or(BEAT, |due| clock.until(due).min(BEAT)))
                    .ok();
            }
            let is_first =
                |(at, _): &mut (Instant, _)| due.is_none_or(|due| clock.time_at(*at) < due);
            if let Some((at, arrival)) = self.held.take_if(is_first) {
                self.accept(clock.time_at(at), arrival, timeline)?;
                return Ok(Next::Pause);
            }
            let due = due.unwrap_or(Time::MAX);
            if due >= self.joined && !self.pace.is_due(due) {
                return Ok(Next::Pause);
            }
        }
        Ok(timeline.queue.pop().map_or(Next::Empty, |(key, message)| {
            // An earlier life of this host had those tasks, and the coordinator gives them up.
            let is_past = matches!(&message, Message::Capture(it) if it.task.release < self.joined);
            let key = if is_past { Key::Hardware } else { key };
            self.screen(key, message, timeline)
                .map_or(Next::Pause, |message| Next::Event(key, message))
        }))
    }

    /// The coordinator sees its open tasks through. Any other host just leaves.
    fn close(&mut self) {
        if !self.placement.is_coordinator() {
            self.phase = Phase::Over;
        }
    }
}

impl HostFabric {
    pub(super) fn new(
        network: Box<dyn Network>,
        inbox: Receiver<(Instant, Arrival)>,
        processor: Option<Processor>,
        placement: Placement,
        protocol: Protocol,
    ) -> Self {
        let (pace, phase) = (Pace::new(network.clock()), Phase::Running);
        let (held, roster, landing) = Default::default();
        let joined = network.joined();
        Self {
            inbox,
            processor,
            network,
            placement,
            protocol,
            pace,
            held,
            roster,
            landing,
            phase,
            joined,
        }
    }

    fn forward(
        &self,
        host: HostId,
        to: Key,
        at: Time,
        mut message: Message,
        timeline: &mut Timeline,
    ) {
        if matches!(self.phase, Phase::Over) {
            return;
        }
        if let Message::Handoff(parcel) = &mut message {
            (parcel.payload.activation, parcel.payload.files) = Default::default();
        }
        let spent = message.bears_decision().and_then(|task| timeline.deciding.get_mut(&task));
        let (deciding, is_control) =
            (spent.map(std::mem::take).unwrap_or_default(), message.is_control());
        // After its cause, even for a receiver whose clock is a little behind.
        let at = at.max(timeline.queue.now() + Span::from_nanos(1));
        let bytes = encode(&Letter::Message { to, at, deciding, message });
        if is_control {
            self.network.send(host, &to.to_string(), bytes);
        } else {
            self.network.ship(host, Shipment::new(bytes, PERSISTENCE));
        }
    }

    /// Puts a transfer on the wire, if its receiver is on another host.
    fn transmit(&self, transmission: Transmission, timeline: &Timeline) {
        let Transmission { claim, step, to, bytes, airtime, closes, mut payload } = transmission;
        let host = self.placement.host_of(timeline.view.borrow().topology().domain_of(to));
        if host == self.placement.here || matches!(self.phase, Phase::Over) {
            return;
        }
        if let Err(error) = attach_images(&mut payload) {
            return tracing::error!("task {} cannot be sent: {error}", claim.task);
        }
        let (cargo, clock) = (encode(&Letter::Cargo { claim, step, payload }), &self.pace.clock);
        let shipment =
            Shipment::new(cargo, clock.until(closes).min(clock.wall(airtime) + PERSISTENCE));
        self.network.ship(host, shipment.paced(bytes, clock.wall(airtime)));
    }

    fn accept(
        &mut self,
        now: Time,
        arrival: Arrival,
        timeline: &mut Timeline,
    ) -> Result<(), RunError> {
        match arrival {
            Arrival::Disconnected(cause) => return Err(RunError::Disconnected(cause)),
            Arrival::Bytes(from, bytes) => {
                if !decode(&bytes).is_ok_and(|letter| self.read(from, letter, now, timeline)) {
                    Dropped::Malformed.count();
                }
            }
            Arrival::Computed(done) => {
                let Done { manager, errand, began, result } = *done;
                let began = self.pace.clock.time_at(began).max(errand.issued);
                let result =
                    result.map(|done| (Interval::lasting(began, done.elapsed), done.inference));
                let end = result.as_ref().map_or(now, |(interval, _)| interval.end.max(now));
                timeline.queue.push(end, (manager, Message::Computed(errand, result.into())));
            }
        }
        Ok(())
    }

    /// Acts on `letter`, unless it makes no sense here.
    fn read(&mut self, from: HostId, letter: Letter, now: Time, timeline: &mut Timeline) -> bool {
        let landed = match letter {
            Letter::Message { to, at, deciding, message } => {
                if at > now + FURTHEST_AHEAD || !self.is_for_here(from, to, &message, timeline) {
                    return false;
                }
                if let Some(task) = message.bears_decision()
                    && let Some(total) = timeline.deciding.get_mut(&task)
                {
                    *total = total.saturating_add(deciding);
                }
                let Message::Handoff(parcel) = message else {
                    timeline.queue.push(at.max(now), (to, message));
                    return true;
                };
                self.landing
                    .add((parcel.claim, parcel.step), now, |it| it.handoff = Some((to, parcel)))
            }
            Letter::Cargo { claim, step, payload } => {
                self.landing.add((claim, step), now, |it| it.cargo = Some(payload))
            }
            Letter::Finish if from == HostId::COORDINATOR => {
                self.network.ship(from, Shipment::new(encode(&Letter::Finished), GRACE));
                self.phase = Phase::Over;
                timeline.close();
                None
            }
            Letter::Finish | Letter::Finished => {
                let Phase::Finishing(awaited, _) = &mut self.phase else { return false };
                return awaited.remove(&from);
            }
        };
        if let Some((manager, parcel)) = landed {
            timeline.queue.push(parcel.accounted, (manager, Message::Handoff(parcel)));
        }
        true
    }

    fn is_for_here(&self, from: HostId, to: Key, message: &Message, timeline: &Timeline) -> bool {
        let view = timeline.view.borrow();
        is_sound(to, message, &view)
            && match (message, to.home(view.topology())) {
                (Message::Ledger(ledger), _) => self.placement.host_of(ledger.domain()) == from,
                (_, Some(home)) => self.placement.is_here(home),
                (_, None) => self.placement.is_coordinator(),
            }
    }

    /// Keeps the roster, and holds back what is not to be delivered.
    fn screen(
        &mut self,
        key: Key,
        mut message: Message,
        timeline: &mut Timeline,
    ) -> Option<Message> {
        match &mut message {
            Message::Capture(capture) => {
                self.roster.release(capture);
                let grace = self.pace.clock.span(GRACE);
                let expiry =
                    Message::Timer(Timer::Expiry(Claim { task: capture.task.id, attempt: 0 }));
                timeline
                    .queue
                    .push(self.protocol.end_of_life(&capture.task) + grace, (Key::Records, expiry));
            }
            &mut Message::Timer(Timer::Expiry(Claim { task, .. })) if key == Key::Records => {
                let lost = self.roster.expire(task).filter(|_| self.placement.is_coordinator());
                self.landing.retain(|other| other > task || self.roster.content(other).is_some());
                timeline.deciding.remove(&task);
                return lost.map(|record| Message::Ended(record.into()));
            }
            // File names come from this host's own scenario, never from the network.
            Message::Handoff(parcel) => {
                parcel.payload.content = self.roster.content(parcel.claim.task)?.clone()
            }
            Message::Ended(record) => self.roster.record(record.task).then_some(())?,
            // Other hosts go on releasing tasks until they hear that the run was cut short.
            Message::Ran(step) => self.roster.content(step.task).map(drop)?,
            _ => {}
        }
        Some(message)
    }

    /// Moves the coordinator towards the end of the run.
    fn conclude(&mut self, timeline: &Timeline) {
        match &self.phase {
            Phase::Running
                if self.placement.is_coordinator()
                    && timeline.progress.closed
                    && self.roster.is_all_recorded() =>
            {
                for host in self.placement.others() {
                    self.network.ship(host, Shipment::new(encode(&Letter::Finish), GRACE));
                }
                self.phase = Phase::Finishing(self.placement.others().collect(), Instant::now());
            }
            Phase::Finishing(awaited, since) if awaited.is_empty() || since.elapsed() > GRACE => {
                self.phase = Phase::Over;
            }
            _ => {}
        }
    }
}
