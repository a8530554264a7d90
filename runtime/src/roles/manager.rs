//! The resource manager and the ground endpoint: the only writers of their nodes' ledgers.

use std::collections::BTreeMap;
use std::sync::Arc;

use iapetus_core::{Claim, Domain, Ledger, NodeId, Reason, Scheduled, SwarmId, View};
use serde::{Deserialize, Serialize};

use super::execution::{Execution, Exit};
use super::{Hardware, Outbox, Protocol, Role};
use crate::key::Key;
use crate::message::{Message, Order, Parcel, Report, Stage, Timer};
use crate::snapshot::{decode, encode};

/// Books and runs the steps of one swarm's satellites.
pub(crate) struct ResourceManager {
    hardware: Hardware,
    protocol: Protocol,
    ledger: Ledger,
    held: BTreeMap<Claim, Held>,
    execution: Execution,
    /// Whether the ledger now says something that views cannot work out from its last copy.
    unpublished: bool,
}

/// A plan of which this manager holds a part.
#[derive(Serialize, Deserialize)]
struct Held {
    order: Arc<Order>,
    stage: Stage,
    /// The result, from the last step's end until the source has acknowledged it.
    report: Option<Box<Report>>,
}

/// Books and runs the steps of one station, by the same rules. It has only a processor.
pub(crate) struct GroundEndpoint(ResourceManager);

impl GroundEndpoint {
    pub(crate) fn new(
        station: NodeId,
        hardware: Hardware,
        protocol: Protocol,
        view: &View,
    ) -> Self {
        Self(ResourceManager::of(Domain::Station(station), hardware, protocol, view))
    }
}

impl Role for GroundEndpoint {
    fn handle(&mut self, message: Message, view: &View, out: &mut Outbox) {
        self.0.handle(message, view, out);
    }

    fn save(&self) -> Vec<u8> {
        self.0.save()
    }

    fn restore(&mut self, state: &[u8]) -> Result<(), String> {
        self.0.restore(state)
    }
}

impl Role for ResourceManager {
    fn handle(&mut self, message: Message, view: &View, out: &mut Outbox) {
        let first_reply = out.0.len();
        match message {
            Message::Prepare(order) => {
                let (claim, leader) = (order.claim, order.leader);
                let vote = self.prepare(order, view, out);
                self.vote(claim, leader, vote, out);
            }
            Message::Confirm { claim, leader } => {
                let vote = self.confirm(claim, view);
                self.vote(claim, leader, vote, out);
            }
            Message::Abort(claim) => self.release(claim),
            Message::Handoff(parcel) => self.receive(parcel, view, out),
            Message::Reported(claim) => drop(self.held.remove(&claim)),
            Message::Settle => {
                self.ledger.settle(view.world(), view.model(), view.now());
                self.unpublished = true;
            }
            Message::Timer(Timer::StepEnd(claim)) => {
                if let Some(exit) = self.execution.finish(claim, out) {
                    self.pass_on(exit, view, out);
                }
            }
            Message::Computed(errand, result) => {
                if let Some(exit) =
                    self.execution.computed(*errand, *result, &mut self.ledger, view, out)
                {
                    self.unpublished = true;
                    self.pass_on(exit, view, out);
                }
            }
            Message::Timer(Timer::Expiry(claim)) => self.expire(claim, view, out),
            Message::Timer(Timer::Overdue(claim)) => self.send_report(claim, view, out),
            _ => {}
        }
        self.dispatch(view, out);
        if std::mem::take(&mut self.unpublished) {
            // Ahead of the replies, so that whoever is refused plans again on a view that shows why.
            out.send(Key::Ledgers, Message::Ledger(Arc::new(self.ledger.clone())));
            out.0[first_reply..].rotate_right(1);
        }
    }

    fn save(&self) -> Vec<u8> {
        encode(&(&self.ledger, &self.held, &self.execution))
    }

    fn restore(&mut self, state: &[u8]) -> Result<(), String> {
        (self.ledger, self.held, self.execution) = decode(state)?;
        Ok(())
    }
}

impl ResourceManager {
    pub(crate) fn new(swarm: SwarmId, hardware: Hardware, protocol: Protocol, view: &View) -> Self {
        Self::of(Domain::Swarm(swarm), hardware, protocol, view)
    }

    fn of(domain: Domain, hardware: Hardware, protocol: Protocol, view: &View) -> Self {
        let ledger = Ledger::new(domain, view.world(), view.model());
        Self {
            hardware,
            protocol,
            ledger,
            held: BTreeMap::new(),
            execution: Execution::default(),
            unpublished: false,
        }
    }

    fn vote(&self, claim: Claim, leader: SwarmId, vote: Result<Stage, Reason>, out: &mut Outbox) {
        out.send(Key::Leader(leader), Message::Vote { claim, voter: self.ledger.domain(), vote });
    }

    fn prepare(
        &mut self,
        order: Arc<Order>,
        view: &View,
        out: &mut Outbox,
    ) -> Result<Stage, Reason> {
        let claim = order.claim;
        if !self.held.contains_key(&claim) {
            self.unpublished = true;
            self.ledger.settle(view.world(), view.model(), view.now());
            let steps = own_steps(&order, self.ledger.domain(), view);
            self.ledger.reserve(view.world(), view.model(), claim, steps)?;
            self.held.insert(claim, Held { order, stage: Stage::Prepared, report: None });
            out.wake(view.now() + self.protocol.lease(), Timer::Expiry(claim));
        }
        Ok(Stage::Prepared)
    }

    fn confirm(&mut self, claim: Claim, view: &View) -> Result<Stage, Reason> {
        let held = self.held.get_mut(&claim).ok_or(Reason::new("lease_expired"))?;
        let first_time = std::mem::replace(&mut held.stage, Stage::Confirmed) == Stage::Prepared;
        if let (true, domain @ Domain::Swarm(_)) = (first_time, self.ledger.domain()) {
            let work = own_steps(&held.order, domain, view).map(Scheduled::work).sum();
            self.ledger.admit(view.world(), view.model(), view.now(), &held.order.task, work);
            self.unpublished = true;
        }
        Ok(Stage::Confirmed)
    }

    fn expire(&mut self, claim: Claim, view: &View, out: &mut Outbox) {
        let Some(held) = self.held.get(&claim) else { return };
        let end_of_life = self.protocol.end_of_life(&held.order.task);
        if held.stage == Stage::Confirmed && view.now() < end_of_life {
            out.wake(end_of_life, Timer::Expiry(claim));
        } else {
            self.release(claim);
        }
    }

    fn release(&mut self, claim: Claim) {
        if self.held.remove(&claim).is_some() {
            self.execution.cancel(claim);
            self.unpublished |= self.ledger.release(claim);
        }
    }

    fn receive(&mut self, parcel: Box<Parcel>, view: &View, out: &mut Outbox) {
        if let Some(held) =
            self.held.get(&parcel.claim).filter(|held| held.stage == Stage::Confirmed)
        {
            self.execution.enqueue(held.order.clone(), parcel, view, out);
        }
    }

    /// Starts every step whose data, time and resource are all there.
    fn dispatch(&mut self, view: &View, out: &mut Outbox) {
        while let Some(started) =
            self.execution.start_next(&mut self.ledger, &mut self.hardware, view, out)
        {
            match started {
                Ok(as_planned) => self.unpublished |= !as_planned,
                Err(exit) => self.pass_on(exit, view, out),
            }
        }
    }

    /// Sends the data to its next step, or the result to the source.
    fn pass_on(&mut self, exit: Exit, view: &View, out: &mut Outbox) {
        let (Exit { order, parcel, result }, domain) = (exit, self.ledger.domain());
        let claim = order.claim;
        let Some(result) = result else {
            let next = view.topology().domain_of(order.trajectory.steps[parcel.step].node);
            if next == domain && parcel.accounted <= view.now() {
                return self.receive(parcel, view, out);
            }
            if !order.managers(parcel.step, view.topology()).contains(&domain) {
                self.held.remove(&claim);
            }
            return out.send_at(Key::Manager(next), parcel.accounted, Message::Handoff(parcel));
        };
        if result.is_err() {
            self.unpublished |= self.ledger.release(claim);
            for other in order
                .managers(parcel.step, view.topology())
                .into_iter()
                .filter(|&other| other != domain)
            {
                out.send(Key::Manager(other), Message::Abort(claim));
            }
        }
        if let Some(held) = self.held.get_mut(&claim) {
            let finish = if result.is_ok() { parcel.accounted } else { view.now() };
            let breakdown = parcel.breakdown;
            held.report =
                Some(Report { claim, reporter: domain, finish, breakdown, result }.into());
            self.send_report(claim, view, out);
        }
    }

    fn send_report(&self, claim: Claim, view: &View, out: &mut Outbox) {
        if let Some(Held { order, report: Some(report), .. }) = self.held.get(&claim) {
            out.send(Key::Sensor(order.task.source), Message::Report(report.clone()));
            out.wake(view.now() + self.protocol.patience, Timer::Overdue(claim));
        }
    }
}

fn own_steps<'a>(
    order: &'a Order,
    domain: Domain,
    view: &'a View,
) -> impl Iterator<Item = &'a Scheduled> + Clone {
    order.trajectory.steps.iter().filter(move |step| view.topology().domain_of(step.node) == domain)
}
