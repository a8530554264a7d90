//! The sensing satellite: releases tasks, screens, selects, and gives each task its one outcome.

use std::collections::BTreeMap;
use std::sync::Arc;

use iapetus_core::{
    Candidate, Capture, Claim, Content, Offer, Payload, Plan, Policy, Reason, Refusal, SwarmId,
    Task, TaskId, View,
};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{Outbox, Protocol, Role};
use crate::key::Key;
use crate::message::{Message, Parcel, Report, Timer};
use crate::record::{Breakdown, Decision, Outcome, TaskRecord};
use crate::snapshot::{decode, encode};

pub(crate) struct SensingSatellite {
    policy: Box<dyn Policy>,
    protocol: Protocol,
    open: BTreeMap<TaskId, OpenTask>,
}

#[derive(Serialize, Deserialize)]
struct OpenTask {
    task: Arc<Task>,
    content: Content,
    decision: Decision,
    phase: Phase,
}

#[derive(Serialize, Deserialize)]
enum Phase {
    /// Each candidate, with its leader's answer once that is in.
    Planning(Vec<(Candidate, Option<Result<Plan, Reason>>)>),
    Committing(SwarmId, Plan),
    Running,
}

impl Role for SensingSatellite {
    fn handle(&mut self, message: Message, view: &View, out: &mut Outbox) {
        match message {
            Message::Capture(capture) => {
                let Capture { task, content } = *capture;
                let (task, decision) = (Arc::new(task), Decision::default());
                self.screen(OpenTask { task, content, decision, phase: Phase::Running }, view, out);
            }
            Message::Planned { claim, index, plan } => self.collect(claim, index, plan, view, out),
            Message::Decided { claim, verdict } => self.decided(claim, verdict, view, out),
            Message::Report(report) => self.reported(*report, view, out),
            Message::Timer(Timer::Overdue(claim)) => self.overdue(claim, view, out),
            _ => {}
        }
    }

    fn save(&self) -> Vec<u8> {
        encode(&(ByteBuf::from(self.policy.save()), &self.open))
    }

    fn restore(&mut self, state: &[u8]) -> Result<(), String> {
        let policy: ByteBuf;
        (policy, self.open) = decode(state)?;
        self.policy.restore(&policy)
    }
}

impl SensingSatellite {
    pub(crate) fn new(policy: Box<dyn Policy>, protocol: Protocol) -> Self {
        Self { policy, protocol, open: BTreeMap::new() }
    }

    /// Takes out the task of `claim`, if that is its current attempt and it is in a `wanted` phase.
    fn take(&mut self, claim: Claim, wanted: impl Fn(&Phase) -> bool) -> Option<OpenTask> {
        let open = self.open.get(&claim.task)?;
        (open.claim() == claim && wanted(&open.phase)).then(|| self.open.remove(&claim.task))?
    }

    fn keep(&mut self, mut open: OpenTask, phase: Phase) {
        open.phase = phase;
        self.open.insert(open.task.id, open);
    }

    fn screen(&mut self, mut open: OpenTask, view: &View, out: &mut Outbox) {
        open.decision.attempts += 1;
        let candidates =
            match self.policy.screen(&open.task, view).and_then(|found| checked(found, view)) {
                Ok(candidates) => candidates,
                Err(reason) => return open.reject(reason, out),
            };
        let claim = open.claim();
        for (index, candidate) in candidates.iter().cloned().enumerate() {
            let (leader, task) = (Key::Leader(candidate.swarm), open.task.clone());
            out.send(leader, Message::Plan { task, attempt: claim.attempt, index, candidate });
        }
        out.wake(view.now() + self.protocol.patience, Timer::Overdue(claim));
        self.keep(
            open,
            Phase::Planning(candidates.into_iter().map(|candidate| (candidate, None)).collect()),
        );
    }

    fn collect(
        &mut self,
        claim: Claim,
        index: usize,
        plan: Result<Plan, Reason>,
        view: &View,
        out: &mut Outbox,
    ) {
        let current = self.open.get_mut(&claim.task).filter(|open| open.claim() == claim);
        let Some(OpenTask { phase: Phase::Planning(asked), .. }) = current else { return };
        if let Some((_, answer)) = asked.get_mut(index) {
            *answer = Some(plan);
        }
        if asked.iter().all(|(_, answer)| answer.is_some()) {
            self.select(claim, view, out);
        }
    }

    /// Prices the plans that have come in, and commits the policy's choice.
    fn select(&mut self, claim: Claim, view: &View, out: &mut Outbox) {
        let Some(mut open) = self.open.remove(&claim.task) else { return };
        let Phase::Planning(asked) = std::mem::replace(&mut open.phase, Phase::Running) else {
            return;
        };
        let (mut offers, mut first_failure) = (Vec::new(), None);
        for (candidate, answer) in asked {
            let Some(answer) = answer else { continue };
            match answer.and_then(|plan| Ok(Offer::price(&open.task, candidate, plan, view)?)) {
                Ok(offer) => offers.push(offer),
                Err(reason) => {
                    open.note(&reason);
                    first_failure.get_or_insert(reason);
                }
            }
        }
        if offers.is_empty() {
            return match open.decision.invalid.clone().or(first_failure) {
                Some(reason) => open.reject(reason, out),
                None => self.retry(open, Reason::new("no_answer"), view, out),
            };
        }
        let offer = match self.policy.select(&open.task, &offers, view) {
            Ok(index) if index < offers.len() => offers.swap_remove(index),
            Ok(index) => {
                let detail =
                    format!("selected offer {index}, but they are numbered below {}", offers.len());
                return open.reject(Reason::new(Refusal::INVALID_PLAN).with_detail(detail), out);
            }
            Err(reason) => return open.reject(reason, out),
        };
        open.decision.selected = Some((offer.candidate.swarm, offer.quote));
        open.commit(offer.candidate.swarm, &offer.plan, out);
        self.keep(open, Phase::Committing(offer.candidate.swarm, offer.plan));
    }

    fn decided(
        &mut self,
        claim: Claim,
        verdict: Result<(), Reason>,
        view: &View,
        out: &mut Outbox,
    ) {
        let Some(open) = self.take(claim, |phase| matches!(phase, Phase::Committing(..))) else {
            return;
        };
        if let Err(reason) = verdict {
            return self.retry(open, reason, view, out);
        }
        let (payload, accounted) = (Payload::new(open.content.clone()), open.task.release);
        let parcel = Parcel { claim, step: 0, payload, accounted, breakdown: Breakdown::default() };
        out.send(
            Key::Manager(view.topology().domain_of(open.task.source)),
            Message::Handoff(parcel.into()),
        );
        self.keep(open, Phase::Running);
    }

    fn retry(&mut self, open: OpenTask, reason: Reason, view: &View, out: &mut Outbox) {
        if open.decision.attempts < self.protocol.attempts && view.now() < open.task.deadline {
            self.screen(open, view, out);
        } else {
            open.reject(reason, out);
        }
    }

    fn overdue(&mut self, claim: Claim, view: &View, out: &mut Outbox) {
        let Some(open) = self.take(claim, |_| true) else { return };
        let (now, end_of_life) = (view.now(), self.protocol.end_of_life(&open.task));
        match &open.phase {
            Phase::Running if now >= end_of_life => {
                return publish(open.record(Outcome::Failed, Some(Reason::new("lost"))), out);
            }
            Phase::Running => out.wake(end_of_life, Timer::Overdue(claim)),
            _ if now >= open.task.deadline => return open.reject(Reason::new("no_answer"), out),
            Phase::Committing(swarm, plan) => {
                open.commit(*swarm, plan, out);
                out.wake(now + self.protocol.patience, Timer::Overdue(claim));
            }
            Phase::Planning(_) => {
                out.wake(now + self.protocol.patience, Timer::Overdue(claim));
                self.open.insert(claim.task, open);
                return self.select(claim, view, out);
            }
        }
        self.open.insert(claim.task, open);
    }

    fn reported(&mut self, report: Report, view: &View, out: &mut Outbox) {
        out.send(Key::Manager(report.reporter), Message::Reported(report.claim));
        let Some(open) = self.take(report.claim, |phase| matches!(phase, Phase::Running)) else {
            return;
        };
        let task = open.task.clone();
        let (outcome, reason) = match &report.result {
            _ if report.finish > task.deadline => (Outcome::Late, Some(Reason::new("deadline"))),
            Err(reason) => (Outcome::Failed, Some(reason.clone())),
            Ok(inference) if inference.quality >= task.quality_target => {
                (Outcome::Accomplished, None)
            }
            Ok(_) => (Outcome::LowQuality, Some(Reason::new("quality_target"))),
        };
        let mut record = TaskRecord { breakdown: report.breakdown, ..open.record(outcome, reason) };
        if let Ok(inference) = report.result {
            let (latency, battery_j) = (report.finish - task.release, report.breakdown.battery_j());
            record.cost =
                Some(view.model().objective.cost(&task, latency, battery_j, inference.loss()));
            (record.finish, record.inference) = (Some(report.finish), Some(inference));
        }
        publish(record, out);
    }
}

impl OpenTask {
    fn claim(&self) -> Claim {
        Claim { task: self.task.id, attempt: self.decision.attempts - 1 }
    }

    fn commit(&self, swarm: SwarmId, plan: &Plan, out: &mut Outbox) {
        let (task, attempt) = (self.task.clone(), self.claim().attempt);
        out.send(Key::Leader(swarm), Message::Commit { task, attempt, plan: plan.clone() });
    }

    /// Remembers the policy's first mistake.
    fn note(&mut self, reason: &Reason) {
        if reason.code == Refusal::INVALID_PLAN {
            self.decision.invalid.get_or_insert_with(|| reason.clone());
        }
    }

    fn reject(mut self, reason: Reason, out: &mut Outbox) {
        self.note(&reason);
        publish(self.record(Outcome::Rejected, Some(reason)), out);
    }

    fn record(self, outcome: Outcome, reason: Option<Reason>) -> TaskRecord {
        TaskRecord { decision: self.decision, ..TaskRecord::new(&self.task, outcome, reason) }
    }
}

fn publish(record: TaskRecord, out: &mut Outbox) {
    out.send(Key::Records, Message::Ended(record.into()));
}

fn checked(candidates: Vec<Candidate>, view: &View) -> Result<Vec<Candidate>, Reason> {
    let swarms = view.topology().swarms().len();
    if let Some(Candidate { swarm, .. }) =
        candidates.iter().find(|candidate| candidate.swarm.index() >= swarms)
    {
        let detail =
            format!("a candidate names swarm {swarm}, but they are numbered below {swarms}");
        return Err(Reason::new(Refusal::INVALID_PLAN).with_detail(detail));
    }
    if candidates.is_empty() { Err(Reason::new("no_candidate")) } else { Ok(candidates) }
}
