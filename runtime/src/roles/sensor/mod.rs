//! The sensing satellite: releases tasks, screens, selects, and gives each task its one outcome.

mod backlog;
mod filter_first;
mod late_binding;
mod open;
mod recovery;
mod review;
mod storing;
mod turns;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use iapetus_core::{
    Candidate, Claim, Ending, Limit, NodeId, Offer, Plan, Policy, Reason, Refusal, Situation, Span,
    SwarmId, Task, TaskId, Time, random,
};
use rand::Rng;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use self::backlog::Backlog;
use self::open::{OpenTask, TaskPhase};
use self::review::Reviews;
use super::alarm::Alarm;
use super::{Context, Role, RoleConfig};
use crate::control::reconnection;
use crate::encoding::{decode, encode_named};
use crate::key::Key;
use crate::message::{CommittedPlan, Message, Report, Timer};
use crate::reasons::{DEADLINE, REST_TO_PLAN};
use crate::record::TaskRecord;

pub(crate) struct SensingSatellite {
    source: NodeId,
    policy: Box<dyn Policy>,
    config: RoleConfig,
    open: BTreeMap<TaskId, OpenTask>,
    /// Tasks that have been released, and wait for their turn to be planned.
    waiting: VecDeque<OpenTask>,
    backlog: Backlog,
    reviews: Reviews,
    /// When the tasks that were last dropped to make room will have left the store.
    room_due: Time,
    alarm: Alarm,
}

/// What a checkpoint keeps of it. [`crate::snapshot`] says how this may change.
#[derive(Serialize, Deserialize)]
struct Saved {
    policy: ByteBuf,
    open: BTreeMap<TaskId, OpenTask>,
    #[serde(default)]
    waiting: VecDeque<OpenTask>,
    #[serde(default)]
    backlog: Backlog,
    #[serde(default)]
    reviews: Reviews,
    #[serde(default)]
    room_due: Time,
    #[serde(default)]
    alarm: Alarm,
}

impl Role for SensingSatellite {
    fn handle(&mut self, message: Message, context: &mut Context<'_>) {
        match message {
            Message::Capture(capture) => self.captured(OpenTask::new(*capture), context),
            Message::Stored { task, lacking_bytes } => self.stored(task, lacking_bytes, context),
            Message::Planned { claim, index, plan } => self.collect(claim, index, plan, context),
            Message::Decided { claim, verdict } => self.decided(claim, verdict, context),
            Message::Holding(claim) | Message::OutOfTouch { claim, .. } => {
                self.probe_answered(claim)
            }
            Message::Report(report) => self.reported(*report, context),
            Message::Timer(Timer::Overdue(claim)) => self.overdue(claim, context),
            Message::Timer(Timer::Retry(claim)) => {
                if let Some(open) = self.take(claim, |phase| matches!(phase, TaskPhase::Pausing)) {
                    self.screen(open, context);
                }
            }
            Message::Timer(Timer::Discard(task)) => {
                if let Some(open) = self.backlog.remove(task) {
                    self.expire(open, context);
                }
            }
            Message::Timer(Timer::AskForRoom(task)) => {
                if let Some(open) = self.backlog.get_mut(task) {
                    open.ask_to_store(context);
                }
            }
            Message::Timer(Timer::Alarm) if self.alarm.rings(context.now()) => {
                self.alarm_rings(context)
            }
            Message::Timer(Timer::HoldOver(task)) => self.end_hold(task, context),
            Message::Timer(Timer::Wake(wake)) => self.woken(wake, context),
            _ => {}
        }
        self.give_turns(context);
        self.watch_for_reviews(context);
    }

    fn save(&self) -> Vec<u8> {
        // Every field is named here, so that a new one cannot be left out by oversight.
        let Self { policy, open, waiting, backlog, reviews, room_due, alarm, source: _, config: _ } =
            self;
        encode_named(&Saved {
            policy: policy.save().into(),
            open: open.clone(),
            waiting: waiting.clone(),
            backlog: backlog.clone(),
            reviews: reviews.clone(),
            room_due: *room_due,
            alarm: *alarm,
        })
    }

    fn restore(&mut self, state: &[u8]) -> Result<(), String> {
        let Saved { policy, open, waiting, backlog, reviews, room_due, alarm } = decode(state)?;
        self.alarm = alarm;
        (self.backlog, self.reviews, self.room_due) = (backlog, reviews, room_due);
        (self.open, self.waiting) = (open, waiting);
        self.policy.restore(&policy)
    }
}

impl SensingSatellite {
    pub(crate) fn new(source: NodeId, policy: Box<dyn Policy>, config: RoleConfig) -> Self {
        Self {
            source,
            policy,
            config,
            open: BTreeMap::new(),
            waiting: VecDeque::new(),
            backlog: Backlog::default(),
            reviews: Reviews::default(),
            room_due: Time::ZERO,
            alarm: Alarm::default(),
        }
    }

    /// Takes out the task of `claim`, if that is its current attempt and it is in a `wanted` phase.
    fn take(&mut self, claim: Claim, wanted: impl Fn(&TaskPhase) -> bool) -> Option<OpenTask> {
        let open = self.open.get(&claim.task)?;
        if open.claim() != claim || !wanted(&open.phase) {
            return None;
        }
        self.open.remove(&claim.task)
    }

    fn keep(&mut self, mut open: OpenTask, phase: TaskPhase) {
        open.phase = phase;
        self.open.insert(open.task.id, open);
    }

    /// `task` as its policy is to see it, which is that of `open` from wherever its data is.
    fn presented(&self, mut task: Arc<Task>, open: &OpenTask, situation: &Situation) -> Arc<Task> {
        if !self.backlog.is_empty() {
            let behind = self.backlog.length_of(open.kind(situation));
            Arc::make_mut(&mut task).queued_behind = behind as u32;
        }
        if task.is_patient() && task.source == self.source {
            let ahead = self.open.values().filter(|other| other.task.priority >= task.priority);
            let running = ahead.filter_map(|other| Some((1, other.unbooked_bytes()?)));
            let unbooked = running.chain(self.backlog.unbooked(task.priority));
            let (transfers, bytes) = unbooked.fold((0, 0), |sum, it| (sum.0 + it.0, sum.1 + it.1));
            if transfers > 0 {
                let task = Arc::make_mut(&mut task);
                (task.unbooked_transfers, task.unbooked_bytes) = (transfers, bytes);
            }
        }
        task
    }

    /// Begins an attempt.
    fn screen(&mut self, mut open: OpenTask, context: &mut Context<'_>) {
        open.decision.attempts += 1;
        open.tries += 1;
        open.leaves_out_way_down = false;
        if open.recovery_point().is_none() && !self.has_images(&open, context) {
            return self.give_up(open, Reason::new("source_down"), context);
        }
        let claim = open.claim();
        context.wake(context.now() + self.config.protocol.timeout, Timer::Overdue(claim));
        let Some(task) = open.unstarted(context) else {
            return self.resume(open, context);
        };
        let task = self.presented(task, &open, context);
        let screened = self
            .policy
            .screen(&task, &context.view(&task))
            .and_then(|found| checked(found, context));
        let candidates = match screened {
            Ok(candidates) => candidates,
            Err(reason) => return self.give_up(open, reason, context),
        };
        for (index, candidate) in candidates.iter().cloned().enumerate() {
            let leader = Key::Leader(candidate.swarm);
            let task = task.clone();
            let sensor = open.task.source;
            let attempt = claim.attempt;
            context.send(leader, Message::Plan { task, sensor, attempt, index, candidate });
        }
        let asked = candidates.into_iter().map(|candidate| (candidate, None)).collect();
        self.keep(open, TaskPhase::Planning(task, asked));
    }

    fn collect(
        &mut self,
        claim: Claim,
        index: usize,
        plan: Result<Plan, Reason>,
        context: &mut Context<'_>,
    ) {
        let current = self.open.get_mut(&claim.task).filter(|open| open.claim() == claim);
        let Some(OpenTask { phase: TaskPhase::Planning(_, asked), .. }) = current else { return };
        if let Some((_, answer)) = asked.get_mut(index) {
            *answer = Some(plan);
        }
        if asked.iter().all(|(_, answer)| answer.is_some()) {
            self.select(claim, context);
        }
    }

    /// Prices the plans that have come in, and commits the policy's choice.
    fn select(&mut self, claim: Claim, context: &mut Context<'_>) {
        let Some(mut open) = self.open.remove(&claim.task) else { return };
        let TaskPhase::Planning(task, asked) =
            std::mem::replace(&mut open.phase, TaskPhase::Pausing)
        else {
            return;
        };
        let view = context.view(&task);
        let (mut offers, mut trajectories) = (Vec::new(), Vec::new());
        let mut first_failure = None;
        for (candidate, answer) in asked {
            let Some(answer) = answer else { continue };
            let priced = answer.and_then(|mut plan| {
                open.limit_overtaking(&mut plan);
                Ok(Offer::with_trajectory(&task, candidate, plan, &view)?)
            });
            match priced {
                Ok((offer, trajectory)) => {
                    offers.push(offer);
                    trajectories.push(trajectory);
                }
                // A leader that would wait has more to offer than one that has failed.
                Err(reason) if reason.code == Reason::HELD => first_failure = Some(reason),
                Err(reason) => {
                    open.note(&reason);
                    first_failure.get_or_insert(reason);
                }
            }
        }
        if offers.is_empty() {
            return match open.decision.invalid.clone().or(first_failure) {
                Some(reason) => self.give_up(open, reason, context),
                None => self.retry(open, Reason::new("no_answer"), context),
            };
        }
        let (offer, trajectory) = match self.policy.select(&task, &offers, &view) {
            Ok(index) if index < offers.len() => (offers.swap_remove(index), &trajectories[index]),
            Ok(index) => {
                let detail =
                    format!("selected offer {index}, but they are numbered below {}", offers.len());
                let reason = Reason::new(Refusal::INVALID_PLAN).with_detail(detail);
                return self.give_up(open, reason, context);
            }
            Err(reason) => return self.give_up(open, reason, context),
        };
        open.decision.selected = Some((offer.candidate.swarm, offer.quote));
        self.commit_what_is_near(
            open,
            offer.candidate.swarm,
            offer.plan,
            trajectory,
            &view,
            context,
        );
    }

    fn commit(
        &mut self,
        mut open: OpenTask,
        swarm: SwarmId,
        plan: Plan,
        context: &mut Context<'_>,
    ) {
        let swarm = self.committing_leader().unwrap_or(swarm);
        open.decision.commits += 1;
        open.ask_to_commit(swarm, &plan, context);
        self.keep(open, TaskPhase::Committing(swarm, plan));
    }

    fn decided(
        &mut self,
        claim: Claim,
        verdict: Result<CommittedPlan, Reason>,
        context: &mut Context<'_>,
    ) {
        let Some(mut open) = self.take(claim, |phase| matches!(phase, TaskPhase::Committing(..)))
        else {
            return;
        };
        let is_at_answer = open.is_at_answer();
        match verdict {
            Ok(committed) => {
                open.promised.take_if(|_| is_at_answer);
                open.promised.get_or_insert(committed.finish - open.task.release);
                open.is_bound_for_ground = open.leaves_out_way_down;
                if let TaskPhase::Committing(_, plan) = &open.phase {
                    open.overtakes = plan.overtakes;
                }
                open.launch(context);
                self.keep(open, TaskPhase::Running { committed, unanswered: 0 });
            }
            Err(reason) => {
                open.decision.refusals += 1;
                self.retry(open, reason, context);
            }
        }
    }

    /// Two sources that refuse each other would meet again if both came straight back. So each
    /// pauses for a random part of the time that a commit takes, and for longer each time.
    fn retry(&mut self, mut open: OpenTask, reason: Reason, context: &mut Context<'_>) {
        // A source that is between two links has not been heard, so that attempt does not count.
        if self.config.protocol.is_routed
            && let Some(reconnected) = reconnection(open.task.source, context)
            && reconnected < open.task.deadline
        {
            open.tries = open.tries.saturating_sub(1);
            context.wake(reconnected, Timer::Retry(open.claim()));
            return self.keep(open, TaskPhase::Pausing);
        }
        let is_tried_out = open.tries >= self.config.protocol.attempts;
        if is_tried_out && open.task.is_patient() && reason.code == Limit::Resources.code() {
            return self.stand_back(open, context);
        } else if is_tried_out || context.now() >= open.task.deadline {
            return self.give_up(open, reason, context);
        }
        let claim = open.claim();
        let lead = context.lead();
        if lead == Span::ZERO {
            return self.screen(open, context);
        }
        let pauses = random::stream(self.config.hazards.seed, "pause", claim.task.0);
        let share: f64 =
            pauses.random_iter().nth(claim.attempt as usize).expect("a stream has no end");
        let pause = Span::from_secs(share * f64::from(open.tries) * lead.secs());
        context.wake(context.now() + pause, Timer::Retry(claim));
        self.keep(open, TaskPhase::Pausing);
    }

    /// Acts on a timeout: asks the leader again, or selects among the plans that have come in.
    fn overdue(&mut self, claim: Claim, context: &mut Context<'_>) {
        let Some(open) = self.take(claim, |phase| !matches!(phase, TaskPhase::Pausing)) else {
            return;
        };
        if matches!(open.phase, TaskPhase::Running { .. }) {
            return self.watch(open, context);
        } else if context.now() >= open.task.deadline {
            return self.give_up(open, Reason::new("no_answer"), context);
        }
        context.wake(context.now() + self.config.protocol.timeout, Timer::Overdue(claim));
        if let TaskPhase::Committing(swarm, plan) = &open.phase {
            open.ask_to_commit(*swarm, plan, context);
            self.open.insert(claim.task, open);
        } else {
            self.open.insert(claim.task, open);
            self.select(claim, context);
        }
    }

    fn reported(&mut self, report: Report, context: &mut Context<'_>) {
        context.send(Key::Manager(report.reporter), Message::Reported(report.claim));
        let is_running = |phase: &TaskPhase| matches!(phase, TaskPhase::Running { .. });
        let Some(mut open) = self.take(report.claim, is_running) else { return };
        self.backlog.look_again(context.now());
        open.breakdown = report.breakdown;
        open.accounted = report.accounted;
        match report.result {
            Ok(inference) => {
                let mut record = open.finished(report.finish, inference, context);
                record.delivered_to = report.delivered_to;
                self.publish(&open, record, context);
            }
            Err(_) if report.finish > open.task.deadline => {
                self.plan_failed(open, Reason::new(DEADLINE), None, context);
            }
            Err(reason) if reason.code == REST_TO_PLAN => {
                open.last_failure = Some((reason, report.recovery_point));
                self.go_on(open, context);
            }
            Err(reason) => self.plan_failed(open, reason, report.recovery_point, context),
        }
    }

    fn publish(&mut self, open: &OpenTask, mut record: TaskRecord, context: &mut Context<'_>) {
        record.capture_j = open.capture_j(context);
        self.free_room(open, context);
        if let Some(promised) = open.promised {
            let mut ending = Ending::new(promised, record.latency());
            (ending.outcome, ending.battery_j) = (record.outcome, record.breakdown.battery_j());
            self.policy.ended(&open.task, ending);
        }
        context.send(Key::Records, Message::Ended(record.into()));
    }
}

/// Refuses an empty list of candidates, a swarm that does not exist, and a note that is too long.
fn checked(candidates: Vec<Candidate>, situation: &Situation) -> Result<Vec<Candidate>, Reason> {
    let swarms = situation.topology().swarms().len();
    if let Some(Candidate { swarm, .. }) =
        candidates.iter().find(|candidate| candidate.swarm.index() >= swarms)
    {
        let detail =
            format!("a candidate names swarm {swarm}, but they are numbered below {swarms}");
        return Err(Reason::new(Refusal::INVALID_PLAN).with_detail(detail));
    }
    let limit = Candidate::MAX_NOTE_BYTES;
    if let Some(bytes) = candidates.iter().map(|it| it.note.len()).find(|&bytes| bytes > limit) {
        let detail = format!("a candidate's note has {bytes} bytes, and the limit is {limit}");
        return Err(Reason::new(Refusal::INVALID_PLAN).with_detail(detail));
    }
    if candidates.is_empty() { Err(Reason::new("no_candidate")) } else { Ok(candidates) }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_state_of_format_1_is_read_whole() {
        crate::snapshot::assert_reads_format_1::<super::Saved>("sensor");
    }
}
