//! The resource manager and the ground endpoint: the only writers of their nodes' ledgers.

mod active;
mod answers;
mod antennas;
mod commit;
mod execution;
mod failure;
mod moving_up;
mod step;
mod stores;
mod transfer;

use std::collections::BTreeMap;
use std::sync::Arc;

use iapetus_core::{Claim, Domain, Inference, Ledger, Reason, Scheduled, Situation, TaskId};
use serde::{Deserialize, Serialize};

use self::active::{ActiveTask, Sequel, StepExit};
use self::antennas::Antennas;
use self::execution::{Execution, Turn};
use self::moving_up::Gaps;
use self::step::Failure;
use self::stores::Stores;
use super::alarm::Alarm;
use super::{Context, Hardware, Role, RoleConfig};
use crate::encoding::{decode, encode_named};
use crate::key::Key;
use crate::message::{CommitPhase, Message, Order, RecoveryPoint, Report, TaskData, Timer};
use crate::reasons::DISPLACED;

/// Books and runs the steps of one swarm's satellites. As a ground endpoint it does so for one station,
/// which has a processor and antennas.
pub(crate) struct ResourceManager {
    hardware: Hardware,
    config: RoleConfig,
    ledger: Ledger,
    held: BTreeMap<Claim, HeldPlan>,
    execution: Execution,
    /// Only a station has any.
    antennas: Antennas,
    /// The data of plans that have failed or stopped at an answer, until another attempt takes it on.
    kept: BTreeMap<TaskId, ActiveTask>,
    stores: Stores,
    alarm: Alarm,
    gaps: Gaps,
    /// Whether the ledger now says something that views cannot work out from its last copy.
    unpublished: bool,
    /// Whether something has happened that may make the plan of a waiting task fail.
    needs_review: bool,
}

/// What a checkpoint keeps of it. [`crate::snapshot`] says how this may change.
#[derive(Serialize, Deserialize)]
struct Saved {
    ledger: Ledger,
    held: BTreeMap<Claim, HeldPlan>,
    execution: Execution,
    kept: BTreeMap<TaskId, ActiveTask>,
    #[serde(default)]
    antennas: Antennas,
    #[serde(default)]
    stores: Stores,
    #[serde(default)]
    alarm: Alarm,
    #[serde(default)]
    gaps: Gaps,
}

/// A plan of which this manager holds a part.
#[derive(Clone, Serialize, Deserialize)]
struct HeldPlan {
    order: Arc<Order>,
    #[serde(rename = "stage")]
    phase: CommitPhase,
    /// Whether the plan's station knows nothing of it, so that it has to go down with the data.
    #[serde(default)]
    is_unannounced: bool,
    /// Whether another plan has taken some of its time, or its source has withdrawn it.
    #[serde(default)]
    is_displaced: bool,
    /// A failure that has happened, but that nobody knows of yet.
    unnoticed: Option<(ActiveTask, Failure)>,
    /// The result, from the last step's end until the source has acknowledged it.
    report: Option<Box<Report>>,
}

impl Role for ResourceManager {
    fn handle(&mut self, message: Message, context: &mut Context<'_>) {
        let first_reply = context.outbox.len();
        let voter = self.ledger.domain();
        match message {
            Message::PayForCapture(satellite) => {
                self.settle(context);
                self.ledger.pay_for_capture(context, satellite);
            }
            Message::Store(task) => self.store_capture(&task, context),
            Message::Unstore(task) => {
                self.discard(task.id, context);
                self.unstore(task.source, &task, None, context);
            }
            Message::Prepare(order) => {
                let (claim, leader, route) = (order.claim, order.leader, order.route());
                let vote = self.prepare(order, context);
                context.send(Key::Leader(leader), Message::Vote { claim, voter, vote, route });
            }
            Message::Confirm { claim, leader, route, is_unannounced } => {
                let vote = self.confirm(claim, &route, is_unannounced, context);
                context.send(Key::Leader(leader), Message::Vote { claim, voter, vote, route });
            }
            Message::Abort(claim) | Message::Reported(claim) => self.release(claim, context),
            Message::Displace(claim) => self.displace(claim, context),
            Message::Handoff(data) => self.receive(data, context),
            Message::Proceed(claim) => self.proceed(claim, context),
            Message::Probe { claim, sensor } if self.has_data(claim) => {
                context.send(Key::Sensor(sensor), Message::Holding(claim));
            }
            Message::AskAntenna { claim, sender, until } => {
                self.antennas.ask(claim, sender, until, context)
            }
            Message::GrantAntenna { claim, station, has_waited } => {
                self.execution.granted(claim, station, has_waited.then(|| context.now()), context)
            }
            Message::FreeAntenna(claim) => self.antennas.free(claim),
            Message::Settle => {
                self.forget_past_downlinks(context);
                self.settle(context)
            }
            Message::Timer(Timer::StepEnd(claim)) => self.end_step(claim, context),
            Message::Computed(request, result) => {
                let claim = request.claim;
                self.execution.computed(*request, *result, context);
                self.end_step(claim, context);
            }
            Message::Timer(Timer::Review) => self.needs_review = true,
            Message::Timer(Timer::Noticed(claim)) => self.notice(claim, context),
            Message::Timer(Timer::Restored(node, to)) => {
                self.ledger.mark(context, node, to, false);
                self.unpublished = true;
            }
            Message::Discard(task) | Message::Timer(Timer::Discard(task)) => {
                self.discard(task, context)
            }
            Message::Timer(Timer::Expiry(claim)) => self.expire(claim, context),
            Message::Timer(Timer::Alarm) if self.alarm.rings(context.now()) => {
                self.alarm_rings(context)
            }
            Message::Timer(Timer::Overdue(claim)) => self.send_report(claim, context),
            _ => {}
        }
        self.dispatch(context);
        if let Domain::Station(station) = self.ledger.domain() {
            self.antennas.grant(station, context);
        }
        if std::mem::take(&mut self.unpublished) {
            // The ledger goes out before the replies, so that a source that is refused plans again on a
            // view that shows why.
            self.ledger.stamp(context.now());
            context.send(Key::Ledgers, Message::Ledger(Arc::new(self.ledger.clone())));
            context.outbox[first_reply..].rotate_right(1);
        }
    }

    fn save(&self) -> Vec<u8> {
        // Every field is named here, so that a new one cannot be left out by oversight.
        let Self {
            ledger,
            held,
            execution,
            kept,
            antennas,
            stores,
            alarm,
            gaps,
            hardware: _,
            config: _,
            unpublished: _,
            needs_review: _,
        } = self;
        encode_named(&Saved {
            ledger: ledger.clone(),
            held: held.clone(),
            execution: execution.clone(),
            kept: kept.clone(),
            antennas: antennas.clone(),
            stores: stores.clone(),
            alarm: *alarm,
            gaps: gaps.clone(),
        })
    }

    fn restore(&mut self, state: &[u8]) -> Result<(), String> {
        let Saved { ledger, held, execution, kept, antennas, stores, alarm, gaps } = decode(state)?;
        self.gaps = gaps;
        (self.antennas, self.stores, self.alarm) = (antennas, stores, alarm);
        (self.ledger, self.held, self.execution, self.kept) = (ledger, held, execution, kept);
        Ok(())
    }
}

impl ResourceManager {
    pub(crate) fn new(
        domain: Domain,
        hardware: Hardware,
        config: RoleConfig,
        situation: &Situation,
    ) -> Self {
        let ledger = Ledger::new(domain, situation.world(), situation.model());
        Self {
            hardware,
            config,
            ledger,
            held: BTreeMap::new(),
            execution: Execution::default(),
            antennas: Antennas::default(),
            kept: BTreeMap::new(),
            stores: Stores::default(),
            alarm: Alarm::default(),
            gaps: Gaps::default(),
            unpublished: false,
            needs_review: false,
        }
    }

    fn settle(&mut self, situation: &Situation) {
        self.execution.note_overruns(&mut self.ledger, situation);
        self.ledger.settle(situation, situation.now());
        self.unpublished = true;
    }

    fn has_data(&self, claim: Claim) -> bool {
        let is_ending = |held: &HeldPlan| held.unnoticed.is_some() || held.report.is_some();
        self.held.get(&claim).is_some_and(is_ending) || self.execution.holds(claim)
    }

    fn receive(&mut self, mut data: Box<TaskData>, context: &mut Context<'_>) {
        if let Some(order) = data.order.take() {
            self.adopt(&order, context);
        }
        let Some(HeldPlan { order, phase: CommitPhase::Confirmed, is_displaced, .. }) =
            self.held.get(&data.claim)
        else {
            return;
        };
        let step = order.trajectory.steps.get(data.step);
        if step.is_some_and(|step| context.topology().domain_of(step.node) == self.ledger.domain())
        {
            let active = ActiveTask { order: order.clone(), data };
            self.needs_review |= is_displaced;
            let cursor = active.order.cursor_at(active.data.step);
            if let Err(failure) =
                self.store(active.order.claim, &active.order.task, &cursor, context)
            {
                return self.fail(active, failure, context);
            }
            self.gaps.has_news = true;
            self.watch_for_crash(&active, context);
            self.execution.enqueue(active, context);
        }
    }

    /// Starts every step whose data, time and resource are all there.
    fn dispatch(&mut self, context: &mut Context<'_>) {
        loop {
            if std::mem::take(&mut self.execution.has_strayed) {
                self.unpublished = true;
                self.needs_review |= self.config.protocol.recovers();
            }
            self.move_up(context);
            if self.needs_review {
                self.review(context);
            }
            let hazards = &self.config.hazards;
            match self.execution.start_next(&mut self.ledger, &mut self.hardware, hazards, context)
            {
                Turn::Taken => {}
                Turn::Failed(exit) => self.pass_on(exit, context),
                Turn::NoneDue => return,
            }
        }
    }

    fn end_step(&mut self, claim: Claim, context: &mut Context<'_>) {
        if let Some(exit) = self.execution.finish(claim, &mut self.ledger, context) {
            self.pass_on(exit, context);
        }
    }

    /// Sends the data to its next step, or the result to the source.
    fn pass_on(&mut self, StepExit { active, sequel }: StepExit, context: &mut Context<'_>) {
        // Data that stays is stored again below, with the size that it has now.
        let left = active.data.step - usize::from(!matches!(sequel, Sequel::Failed(_)));
        if let Some(step) =
            active.order.trajectory.steps.get(left).or(active.order.trajectory.steps.last())
        {
            self.unstore(step.node, &active.order.task, Some(active.order.claim), context);
        }
        match sequel {
            Sequel::NextStep => {}
            Sequel::Finished(inference) => {
                self.free_rest(&active, context);
                return self.report(&active, Ok(inference), None, context);
            }
            Sequel::Unplanned(point) => {
                self.free_rest(&active, context);
                return self.plan_rest(active, point, context);
            }
            Sequel::Failed(failure)
                if failure.reason.code == DISPLACED
                    && matches!(self.ledger.domain(), Domain::Station(_)) =>
            {
                let point = active.order.recovery_point(active.data.step);
                return self.plan_rest(active, point, context);
            }
            Sequel::Failed(failure) => return self.fail(active, failure, context),
        }
        let here = self.ledger.domain();
        let next = context.topology().domain_of(active.step().node);
        let ActiveTask { order, mut data } = active;
        if next == here && data.arrived <= context.now() {
            return self.receive(data, context);
        }
        let is_unannounced = self.held.get(&order.claim).is_some_and(|held| held.is_unannounced);
        if is_unannounced && next != here && matches!(next, Domain::Station(_)) {
            data.order = Some(order.clone());
        }
        if !order.managers(data.step, context).contains(&here) {
            self.held.remove(&order.claim);
        }
        context.send_at(Key::Manager(next), data.arrived, Message::Handoff(data));
    }

    /// Frees the steps that the data has not come to, here and at every other manager.
    fn free_rest(&mut self, ActiveTask { order, data }: &ActiveTask, context: &mut Context<'_>) {
        if data.step == order.trajectory.steps.len() {
            return;
        }
        self.note_gaps(order.claim, context.now());
        self.unpublished |= self.ledger.release(order.claim);
        for other in order.managers(data.step, context) {
            if other != self.ledger.domain() {
                context.send(Key::Manager(other), Message::Abort(order.claim));
            }
        }
    }

    fn report(
        &mut self,
        ActiveTask { order, data }: &ActiveTask,
        result: Result<Inference, Reason>,
        recovery_point: Option<RecoveryPoint>,
        context: &mut Context<'_>,
    ) {
        let TaskData { claim, accounted, breakdown, .. } = **data;
        let Some(held) = self.held.get_mut(&claim) else { return };
        let finish = if result.is_ok() { accounted } else { context.now() };
        let reporter = self.ledger.domain();
        let has_result = result.as_ref().is_ok_and(|inference| inference.dropped.is_none());
        let delivered_to = has_result.then(|| order.cursor_at(data.step).holder);
        let may_go_on = recovery_point.is_some() || self.config.protocol.recovers();
        let is_final = result.is_ok() || !may_go_on || context.now() >= order.task.deadline;
        held.report = Some(Box::new(Report {
            claim,
            reporter,
            finish,
            accounted,
            breakdown,
            result,
            delivered_to,
            is_final,
            recovery_point,
        }));
        self.send_report(claim, context);
    }

    fn send_report(&self, claim: Claim, context: &mut Context<'_>) {
        if let Some(HeldPlan { order, report: Some(report), .. }) = self.held.get(&claim) {
            context.send(Key::Sensor(order.task.source), Message::Report(report.clone()));
            context.wake(context.now() + self.config.protocol.timeout, Timer::Overdue(claim));
        }
    }
}

fn own_steps<'a>(
    order: &'a Order,
    domain: Domain,
    situation: &'a Situation,
) -> impl Iterator<Item = &'a Scheduled> + Clone {
    let steps = order.trajectory.steps.iter();
    steps.filter(move |step| situation.topology().domain_of(step.node) == domain)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_state_of_format_1_is_read_whole() {
        crate::snapshot::assert_reads_format_1::<super::Saved>("manager");
    }
}
