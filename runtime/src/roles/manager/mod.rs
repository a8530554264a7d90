//! The resource manager and the ground endpoint: the only writers of their nodes' ledgers.

mod execution;
mod failure;
mod work;

use std::collections::BTreeMap;
use std::sync::Arc;

use iapetus_core::{
    Claim, Domain, Inference, Ledger, NodeId, Reason, Scheduled, SwarmId, TaskId, View,
};
use serde::{Deserialize, Serialize};

use self::execution::{Execution, Exit, Passage};
use self::work::Failure;
use super::{Hardware, Outbox, Role, Setting};
use crate::key::Key;
use crate::message::{Message, Order, Parcel, Report, Stage, Survivor, Timer};
use crate::snapshot::{decode, encode_named};

/// Books and runs the steps of one swarm's satellites.
pub(crate) struct ResourceManager {
    hardware: Hardware,
    setting: Setting,
    ledger: Ledger,
    held: BTreeMap<Claim, Held>,
    execution: Execution,
    /// The data of failed plans, until another attempt takes it on.
    kept: BTreeMap<TaskId, Passage>,
    /// Whether the ledger now says something that views cannot work out from its last copy.
    unpublished: bool,
    /// Whether something has happened that may doom data that is waiting.
    needs_review: bool,
}

/// What a checkpoint keeps of it. [`crate::snapshot`] says how this may change.
#[derive(Serialize, Deserialize)]
struct Saved {
    ledger: Ledger,
    held: BTreeMap<Claim, Held>,
    execution: Execution,
    kept: BTreeMap<TaskId, Passage>,
}

/// A plan of which this manager holds a part.
#[derive(Clone, Serialize, Deserialize)]
struct Held {
    order: Arc<Order>,
    stage: Stage,
    /// A failure that has happened, but that nobody knows of yet.
    unnoticed: Option<(Passage, Failure)>,
    /// The result, from the last step's end until the source has acknowledged it.
    report: Option<Box<Report>>,
}

/// Books and runs the steps of one station, by the same rules. It has only a processor.
pub(crate) struct GroundEndpoint(ResourceManager);

impl GroundEndpoint {
    pub(crate) fn new(station: NodeId, hardware: Hardware, setting: Setting, view: &View) -> Self {
        Self(ResourceManager::of(Domain::Station(station), hardware, setting, view))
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
            Message::Proceed(claim) => self.proceed(claim, view, out),
            Message::Probe { claim, sensor } if self.has_data(claim) => {
                out.send(Key::Sensor(sensor), Message::Holding(claim));
            }
            Message::Reported(claim) => self.release(claim),
            Message::Settle => self.settle(view),
            Message::Timer(Timer::StepEnd(claim)) => self.end_step(claim, view, out),
            Message::Computed(errand, result) => {
                let claim = errand.claim;
                self.execution.computed(*errand, *result, view);
                self.end_step(claim, view, out);
            }
            Message::Timer(Timer::Review) => self.needs_review = true,
            Message::Timer(Timer::Noticed(claim)) => self.notice(claim, view, out),
            Message::Timer(Timer::Restored(node, to)) => {
                self.ledger.mark(view.world(), node, to, false);
                self.unpublished = true;
            }
            Message::Timer(Timer::Discard(task)) => drop(self.kept.remove(&task)),
            Message::Timer(Timer::Expiry(claim)) => self.expire(claim, view, out),
            Message::Timer(Timer::Overdue(claim)) => self.send_report(claim, view, out),
            _ => {}
        }
        self.dispatch(view, out);
        if std::mem::take(&mut self.unpublished) {
            // Ahead of the replies, so that whoever is refused plans again on a view that shows why.
            self.ledger.stamp(view.now());
            out.send(Key::Ledgers, Message::Ledger(Arc::new(self.ledger.clone())));
            out.0[first_reply..].rotate_right(1);
        }
    }

    fn save(&self) -> Vec<u8> {
        // Every field is named here, so that a new one cannot be left out by oversight.
        let Self {
            ledger,
            held,
            execution,
            kept,
            hardware: _,
            setting: _,
            unpublished: _,
            needs_review: _,
        } = self;
        encode_named(&Saved {
            ledger: ledger.clone(),
            held: held.clone(),
            execution: execution.clone(),
            kept: kept.clone(),
        })
    }

    fn restore(&mut self, state: &[u8]) -> Result<(), String> {
        let Saved { ledger, held, execution, kept } = decode(state)?;
        (self.ledger, self.held, self.execution, self.kept) = (ledger, held, execution, kept);
        Ok(())
    }
}

impl ResourceManager {
    pub(crate) fn new(swarm: SwarmId, hardware: Hardware, setting: Setting, view: &View) -> Self {
        Self::of(Domain::Swarm(swarm), hardware, setting, view)
    }

    fn of(domain: Domain, hardware: Hardware, setting: Setting, view: &View) -> Self {
        let ledger = Ledger::new(domain, view.world(), view.model());
        let (held, execution, kept, unpublished, needs_review) = Default::default();
        Self { hardware, setting, ledger, held, execution, kept, unpublished, needs_review }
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
            self.settle(view);
            self.check_service(&order, view, out)?;
            let steps = own_steps(&order, self.ledger.domain(), view);
            self.ledger.reserve(view.world(), view.model(), claim, steps)?;
            self.held.insert(
                claim,
                Held { order, stage: Stage::Prepared, unnoticed: None, report: None },
            );
            out.wake(view.now() + self.setting.protocol.lease(), Timer::Expiry(claim));
        }
        Ok(Stage::Prepared)
    }

    fn confirm(&mut self, claim: Claim, view: &View) -> Result<Stage, Reason> {
        let held = self.held.get_mut(&claim).ok_or(Reason::new("lease_expired"))?;
        let first_time = std::mem::replace(&mut held.stage, Stage::Confirmed) == Stage::Prepared;
        if let (true, domain @ Domain::Swarm(_)) = (first_time, self.ledger.domain()) {
            let work = own_steps(&held.order, domain, view).map(Scheduled::work).sum();
            self.execution.note_overruns(&mut self.ledger, view);
            self.ledger.admit(view.world(), view.model(), view.now(), &held.order.task, work);
            self.unpublished = true;
        }
        Ok(Stage::Confirmed)
    }

    fn expire(&mut self, claim: Claim, view: &View, out: &mut Outbox) {
        let Some(held) = self.held.get(&claim) else { return };
        let end_of_life = self.setting.protocol.end_of_life(&held.order.task);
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

    fn settle(&mut self, view: &View) {
        self.execution.note_overruns(&mut self.ledger, view);
        self.ledger.settle(view.world(), view.model(), view.now());
        self.unpublished = true;
    }

    fn has_data(&self, claim: Claim) -> bool {
        let is_ending = |held: &Held| held.unnoticed.is_some() || held.report.is_some();
        self.held.get(&claim).is_some_and(is_ending) || self.execution.holds(claim)
    }

    fn receive(&mut self, parcel: Box<Parcel>, view: &View, out: &mut Outbox) {
        let Some(Held { order, stage: Stage::Confirmed, .. }) = self.held.get(&parcel.claim) else {
            return;
        };
        let step = order.trajectory.steps.get(parcel.step);
        if step.is_some_and(|step| view.topology().domain_of(step.node) == self.ledger.domain()) {
            let passage = Passage { order: order.clone(), parcel };
            self.mind(&passage, view, out);
            self.execution.enqueue(passage, view, out);
        }
    }

    /// Starts every step whose data, time and resource are all there.
    fn dispatch(&mut self, view: &View, out: &mut Outbox) {
        loop {
            if std::mem::take(&mut self.execution.has_strayed) {
                self.unpublished = true;
                self.needs_review |= self.setting.protocol.recovers();
            }
            if self.needs_review {
                self.review(view, out);
            }
            let equipment = (&mut self.hardware, &*self.setting.hazards);
            match self.execution.start_next(&mut self.ledger, equipment, view, out) {
                Some(Ok(())) => {}
                Some(Err(exit)) => self.pass_on(exit, view, out),
                None => return,
            }
        }
    }

    fn end_step(&mut self, claim: Claim, view: &View, out: &mut Outbox) {
        if let Some(exit) = self.execution.finish(claim, &mut self.ledger, view, out) {
            self.pass_on(exit, view, out);
        }
    }

    /// Sends the data to its next step, or the result to the source.
    fn pass_on(&mut self, Exit { passage, result }: Exit, view: &View, out: &mut Outbox) {
        match result {
            Some(Ok(inference)) => return self.report(&passage, Ok(inference), None, view, out),
            Some(Err(failure)) => return self.fail(passage, failure, view, out),
            None => {}
        }
        let (here, next) = (self.ledger.domain(), view.topology().domain_of(passage.step().node));
        let Passage { order, parcel } = passage;
        if next == here && parcel.accounted <= view.now() {
            return self.receive(parcel, view, out);
        }
        if !order.managers(parcel.step, view.topology()).contains(&here) {
            self.held.remove(&order.claim);
        }
        out.send_at(Key::Manager(next), parcel.accounted, Message::Handoff(parcel));
    }

    fn report(
        &mut self,
        Passage { parcel, .. }: &Passage,
        result: Result<Inference, Reason>,
        survivor: Option<Survivor>,
        view: &View,
        out: &mut Outbox,
    ) {
        let Parcel { claim, accounted, breakdown, .. } = **parcel;
        let Some(held) = self.held.get_mut(&claim) else { return };
        let finish = if result.is_ok() { accounted } else { view.now() };
        let reporter = self.ledger.domain();
        held.report =
            Some(Report { claim, reporter, finish, accounted, breakdown, result, survivor }.into());
        self.send_report(claim, view, out);
    }

    fn send_report(&self, claim: Claim, view: &View, out: &mut Outbox) {
        if let Some(Held { order, report: Some(report), .. }) = self.held.get(&claim) {
            out.send(Key::Sensor(order.task.source), Message::Report(report.clone()));
            out.wake(view.now() + self.setting.protocol.patience, Timer::Overdue(claim));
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

#[cfg(test)]
mod tests {
    #[test]
    fn the_state_of_format_1_is_read_whole() {
        crate::snapshot::assert_reads_format_1::<super::Saved>("manager");
    }
}
