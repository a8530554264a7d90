//! What a source keeps of a task until it has its outcome.

use std::sync::Arc;

use iapetus_core::{
    Candidate, Capture, Claim, Content, Cursor, Dropped, Inference, Outcome, Overtake, Payload,
    Plan, Reason, Refusal, Situation, Span, SwarmId, Task, Time, Truth,
};
use serde::{Deserialize, Serialize};

use super::backlog::{Kind, Place};
use super::filter_first::AfterFilter;
use crate::key::Key;
use crate::message::{CommittedPlan, Message, RecoveryPoint, TaskData};
use crate::reasons::{BEHIND, DEADLINE, FILTERED, REST_TO_PLAN};
use crate::record::{Breakdown, Decision, TaskRecord};
use crate::roles::Context;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct OpenTask {
    pub(super) task: Arc<Task>,
    content: Content,
    #[serde(default)]
    truth: Truth,
    pub(super) decision: Decision,
    pub(super) phase: TaskPhase,
    /// The attempts since the release, or since the last failure.
    pub(super) tries: u32,
    /// How often it was planned again after losing its place on a pass or in a queue. That uses up no recovery.
    #[serde(default)]
    pub(super) lost_places: u32,
    /// The latency of the first plan that was committed.
    pub(super) promised: Option<Span>,
    /// Why the last committed plan failed, and any data that outlived it.
    #[serde(rename = "setback")]
    pub(super) last_failure: Option<(Reason, Option<RecoveryPoint>)>,
    /// What the task is known to have used, and up to when.
    pub(super) breakdown: Breakdown,
    pub(super) accounted: Time,
    /// When it began to wait for its turn, if that was after its release.
    #[serde(default)]
    pub(super) ready: Time,
    /// Whether its manager has been asked to store its scene.
    #[serde(default)]
    pub(super) is_stored: bool,
    /// Whether it has ever been in the backlog.
    #[serde(default)]
    pub(super) has_waited: bool,
    /// These two are for its [`Place`] there.
    #[serde(default)]
    pub(super) rank: Option<i64>,
    #[serde(default)]
    pub(super) turn: i64,
    /// What a review has decided for it, until its plan has been withdrawn.
    #[serde(default)]
    pub(super) fate: Option<Fate>,
    /// Whether its next commit is to book only the work in orbit.
    #[serde(default)]
    pub(super) leaves_out_way_down: bool,
    /// Whether its last plan was committed like that, so that the runtime plans the rest.
    #[serde(default)]
    pub(super) is_bound_for_ground: bool,
    /// What that way down carries from the source, unless it is a result.
    #[serde(default)]
    pub(super) way_down_bytes: Option<u64>,
    /// What that plan overtook.
    #[serde(default)]
    pub(super) overtakes: Option<Overtake>,
    /// What its policy has planned beyond a filter, if only that was committed.
    #[serde(default)]
    pub(super) after_filter: Option<Box<AfterFilter>>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Fate {
    Plan,
    Hold,
    Drop(Reason),
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum TaskPhase {
    /// Its source's store has yet to take it.
    Arriving {
        is_reviewed: bool,
    },
    /// It waits for its turn, behind work that is booked.
    InLine(Kind, Place),
    /// Its policy holds it, perhaps until a time.
    Held(Option<Time>),
    /// Between two attempts.
    Pausing,
    /// The task as the policy sees it, and each candidate, with its leader's answer once that is in.
    Planning(Arc<Task>, Vec<(Candidate, Option<Result<Plan, Reason>>)>),
    Committing(SwarmId, Plan),
    /// With the rounds of probes that no manager has answered.
    Running {
        #[serde(rename = "promise")]
        committed: CommittedPlan,
        unanswered: u32,
    },
}

impl OpenTask {
    pub(super) fn new(Capture { task, content, truth }: Capture) -> Self {
        let accounted = task.release;
        Self {
            task: Arc::new(task),
            content,
            truth,
            decision: Decision::default(),
            phase: TaskPhase::Pausing,
            tries: 0,
            lost_places: 0,
            promised: None,
            last_failure: None,
            breakdown: Breakdown::default(),
            accounted,
            ready: Time::ZERO,
            is_stored: false,
            has_waited: false,
            rank: None,
            turn: 0,
            fate: None,
            leaves_out_way_down: false,
            is_bound_for_ground: false,
            way_down_bytes: None,
            overtakes: None,
            after_filter: None,
        }
    }

    /// Where its next plan starts, or its present one did.
    pub(super) fn cursor(&self, situation: &Situation) -> Cursor {
        let origin = situation.origin(&self.task);
        let mut cursor = self.recovery_point().map_or(origin, |point| point.cursor);
        cursor.ready = origin.ready;
        cursor
    }

    pub(super) fn claim(&self) -> Claim {
        Claim { task: self.task.id, attempt: self.decision.attempts - 1 }
    }

    pub(super) fn recovery_point(&self) -> Option<&RecoveryPoint> {
        let (_, recovery_point) = self.last_failure.as_ref()?;
        recovery_point.as_ref()
    }

    /// Whether its last plan did not fail, but stopped at a stage's answer.
    pub(super) fn is_at_answer(&self) -> bool {
        self.last_failure.as_ref().is_some_and(|(reason, _)| reason.code == REST_TO_PLAN)
    }

    /// Whether all that is left is the way down of its last plan.
    pub(super) fn goes_straight_down(&self) -> bool {
        self.is_bound_for_ground && self.is_at_answer()
    }

    /// The bytes of unfinished work that it has yet to book a downlink from its source for.
    pub(super) fn unbooked_bytes(&self) -> Option<u64> {
        self.way_down_bytes.filter(|_| self.is_bound_for_ground)
    }

    /// The rest of its policy's plan, if it has just passed the filter up to which that was committed.
    pub(super) fn planned_rest(&self) -> Option<&Plan> {
        let point = self.recovery_point().filter(|_| self.is_at_answer())?;
        self.after_filter.as_ref()?.plan_from(&point.cursor)
    }

    /// The task to screen and plan afresh, with the satellite that holds its input as its source. There
    /// is none if a layer has run or the input is on the ground: such a task can only be resumed.
    pub(super) fn unstarted(&self, situation: &Situation) -> Option<Arc<Task>> {
        let Some(RecoveryPoint { cursor, .. }) = self.recovery_point() else {
            return Some(self.task.clone());
        };
        let costs = situation.model().costs_of_model(situation.model().model_of(&self.task));
        let is_in_orbit = !situation.topology().is_station(cursor.holder);
        (cursor.layers_done == 0
            && is_in_orbit
            && !self.goes_straight_down()
            && self.planned_rest().is_none())
        .then(|| {
            let mut task = Task::clone(&self.task);
            task.source = cursor.holder;
            task.has_passed_filter = costs.filter.is_some() && !cursor.needs_filter;
            task.into()
        })
    }

    pub(super) fn ask_to_commit(&self, swarm: SwarmId, plan: &Plan, context: &mut Context<'_>) {
        let task = self.task.clone();
        let attempt = self.claim().attempt;
        let plan = plan.clone();
        let from = self.recovery_point().map(|recovery_point| recovery_point.cursor.into());
        let leaves_out_way_down = self.leaves_out_way_down;
        let commit = Message::Commit { task, attempt, plan, from, leaves_out_way_down };
        context.send(Key::Leader(swarm), commit);
    }

    /// Starts the data along the plan that has been committed.
    pub(super) fn launch(&self, context: &mut Context<'_>) {
        let manager = |node| Key::Manager(context.topology().domain_of(node));
        if let Some(recovery_point) = self.recovery_point() {
            return context
                .send(manager(recovery_point.cursor.holder), Message::Proceed(self.claim()));
        }
        let costs = context.model().costs_of_model(context.model().model_of(&self.task));
        let data = TaskData {
            claim: self.claim(),
            step: 0,
            payload: Payload::new(self.content.clone()),
            arrived: self.task.release,
            accounted: self.accounted,
            breakdown: self.breakdown,
            // Data that has no model is its own result.
            inference: costs.stages().is_empty().then(|| Inference::new(1.0, 1.0)),
            order: None,
            truth: self.truth,
        };
        context.send(manager(self.task.source), Message::Handoff(data.into()));
    }

    /// Plans that overtake by different rules could displace each other for ever, so a task that has lost
    /// its place very often overtakes no more.
    pub(super) fn limit_overtaking(&self, plan: &mut Plan) {
        const MOST_LOST_PLACES: u32 = 1000;
        plan.overtakes.take_if(|_| self.lost_places > MOST_LOST_PLACES);
    }

    /// Remembers the policy's first mistake.
    pub(super) fn note(&mut self, reason: &Reason) {
        if reason.code == Refusal::INVALID_PLAN {
            self.decision.invalid.get_or_insert_with(|| reason.clone());
        }
    }

    /// The record of a task that came to its end at `finish`.
    pub(super) fn finished(
        &self,
        finish: Time,
        inference: Inference,
        situation: &Situation,
    ) -> TaskRecord {
        let task = &self.task;
        let mut record = if finish > task.deadline {
            self.record(Outcome::Late, Reason::new(DEADLINE))
        } else if inference.dropped == Some(Dropped::Rightly) {
            self.record(Outcome::Accomplished, Reason::new(FILTERED))
        } else if inference.dropped == Some(Dropped::Wrongly) {
            self.record(Outcome::LowQuality, Reason::new("wrongly_filtered"))
        } else if situation.model().meets_target(task, &inference) {
            self.record(Outcome::Accomplished, None)
        } else {
            self.record(Outcome::LowQuality, Reason::new("quality_target"))
        };
        let latency = finish - task.release;
        let battery_j = self.breakdown.battery_j();
        record.cost =
            Some(situation.model().objective.cost(task, latency, battery_j, inference.loss()));
        record.finish = Some(finish);
        record.inference = Some(inference);
        record
    }

    /// The record of a task that goes no further. If a plan has failed, the reason is why it did, and not
    /// why no new one was found.
    pub(super) fn abandoned(&self, reason: Reason) -> TaskRecord {
        let reason = match &self.last_failure {
            None => return self.record(Outcome::Rejected, reason),
            Some(_) if self.is_at_answer() => reason,
            Some((failure, _)) => failure.clone(),
        };
        let is_late = reason.code == DEADLINE || reason.code == BEHIND;
        self.record(if is_late { Outcome::Late } else { Outcome::Failed }, reason)
    }

    /// The record of a task that has been thrown away for `reason`.
    pub(super) fn dropped(&self, reason: Reason) -> TaskRecord {
        self.record(
            if self.promised.is_some() { Outcome::Failed } else { Outcome::Rejected },
            reason,
        )
    }

    fn record(&self, outcome: Outcome, reason: impl Into<Option<Reason>>) -> TaskRecord {
        let decision = self.decision.clone();
        let breakdown = self.breakdown;
        TaskRecord { decision, breakdown, ..TaskRecord::new(&self.task, outcome, reason.into()) }
    }
}
