//! What a source keeps of a task until it has its outcome.

use std::sync::Arc;

use iapetus_core::{
    Candidate, Capture, Claim, Content, Inference, Payload, Plan, Reason, Refusal, Span, SwarmId,
    Task, Time, View,
};
use serde::{Deserialize, Serialize};

use crate::key::Key;
use crate::message::{Message, Parcel, Promise, Survivor};
use crate::record::{Breakdown, Decision, Outcome, TaskRecord};
use crate::roles::Outbox;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct OpenTask {
    pub(super) task: Arc<Task>,
    content: Content,
    pub(super) decision: Decision,
    pub(super) phase: Phase,
    /// The attempts since the release, or since the last setback.
    pub(super) tries: u32,
    /// The latency of the first plan that was committed.
    pub(super) promised: Option<Span>,
    /// Why the last committed plan failed, and any data that outlived it.
    pub(super) setback: Option<(Reason, Option<Survivor>)>,
    /// What the task is known to have used, and up to when.
    pub(super) breakdown: Breakdown,
    pub(super) accounted: Time,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Phase {
    /// Between two attempts.
    Pausing,
    /// The task as the policy sees it, and each candidate, with its leader's answer once that is in.
    Planning(Arc<Task>, Vec<(Candidate, Option<Result<Plan, Reason>>)>),
    Committing(SwarmId, Plan),
    /// With the rounds of probes that no manager has answered.
    Running {
        promise: Promise,
        unanswered: u32,
    },
}

impl OpenTask {
    pub(super) fn new(Capture { task, content }: Capture) -> Self {
        let (decision, tries, promised, setback, breakdown) = Default::default();
        let (accounted, task, phase) = (task.release, Arc::new(task), Phase::Pausing);
        Self { task, content, decision, phase, tries, promised, setback, breakdown, accounted }
    }

    pub(super) fn claim(&self) -> Claim {
        Claim { task: self.task.id, attempt: self.decision.attempts - 1 }
    }

    pub(super) fn survivor(&self) -> Option<&Survivor> {
        self.setback.as_ref()?.1.as_ref()
    }

    /// The task as a new one from the satellite that holds its input, unless it is past that.
    pub(super) fn unstarted(&self, view: &View) -> Option<Arc<Task>> {
        let Some(Survivor { cursor, .. }) = self.survivor() else { return Some(self.task.clone()) };
        (cursor.layers_done == 0 && !view.topology().is_station(cursor.holder)).then(|| {
            let mut task = Task::clone(&self.task);
            task.source = cursor.holder;
            task.into()
        })
    }

    pub(super) fn ask_to_commit(&self, swarm: SwarmId, plan: &Plan, out: &mut Outbox) {
        let (task, attempt, plan) = (self.task.clone(), self.claim().attempt, plan.clone());
        let from = self.survivor().map(|survivor| survivor.cursor);
        out.send(Key::Leader(swarm), Message::Commit { task, attempt, plan, from });
    }

    /// Sets the data off along the plan that has been committed.
    pub(super) fn launch(&self, view: &View, out: &mut Outbox) {
        let manager = |node| Key::Manager(view.topology().domain_of(node));
        if let Some(survivor) = self.survivor() {
            return out.send(manager(survivor.cursor.holder), Message::Proceed(self.claim()));
        }
        let parcel = Parcel {
            claim: self.claim(),
            step: 0,
            payload: Payload::new(self.content.clone()),
            arrived: self.task.release,
            accounted: self.accounted,
            breakdown: self.breakdown,
        };
        out.send(manager(self.task.source), Message::Handoff(parcel.into()));
    }

    /// Remembers the policy's first mistake.
    pub(super) fn note(&mut self, reason: &Reason) {
        if reason.code == Refusal::INVALID_PLAN {
            self.decision.invalid.get_or_insert_with(|| reason.clone());
        }
    }

    /// The record of a task whose last layer ended at `finish`.
    pub(super) fn finished(&self, finish: Time, inference: Inference, view: &View) -> TaskRecord {
        let task = &self.task;
        let mut record = match inference.quality >= task.quality_target {
            _ if finish > task.deadline => self.record(Outcome::Late, Reason::new("deadline")),
            true => self.record(Outcome::Accomplished, None),
            false => self.record(Outcome::LowQuality, Reason::new("quality_target")),
        };
        let (latency, battery_j) = (finish - task.release, self.breakdown.battery_j());
        record.cost = Some(view.model().objective.cost(task, latency, battery_j, inference.loss()));
        (record.finish, record.inference) = (Some(finish), Some(inference));
        record
    }

    /// The record of a task that goes no further. One that was admitted is blamed on its setback.
    pub(super) fn abandoned(&self, reason: Reason) -> TaskRecord {
        match &self.setback {
            None => self.record(Outcome::Rejected, reason),
            Some((reason, _)) if ["deadline", "behind"].contains(&&*reason.code) => {
                self.record(Outcome::Late, reason.clone())
            }
            Some((reason, _)) => self.record(Outcome::Failed, reason.clone()),
        }
    }

    fn record(&self, outcome: Outcome, reason: impl Into<Option<Reason>>) -> TaskRecord {
        let (decision, breakdown) = (self.decision.clone(), self.breakdown);
        TaskRecord { decision, breakdown, ..TaskRecord::new(&self.task, outcome, reason.into()) }
    }
}
