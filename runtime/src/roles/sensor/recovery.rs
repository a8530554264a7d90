//! What a source does when a plan fails: go on from the data that survives, or else from its own
//! copy of the images, or else give the task up.

use iapetus_core::{Claim, Plan, Reason, Situation};

use super::SensingSatellite;
use super::late_binding::plan_way_down;
use super::open::{OpenTask, TaskPhase};
use crate::hazards::through;
use crate::key::Key;
use crate::message::{Message, RecoveryPoint, Timer};
use crate::reasons::{BACKEND, has_lost_its_place};
use crate::roles::{Context, Protocol};

/// The rounds of probes that must go unanswered before a task counts as lost. One is too few, since a
/// probe may be lost, and no manager answers for data that is on a link.
const SILENT_ROUNDS: u32 = 3;

impl SensingSatellite {
    /// Whether the source still has its own copy of the images, which a crash would have destroyed.
    pub(super) fn has_images(&self, open: &OpenTask, situation: &Situation) -> bool {
        let since_release = through(open.task.release, situation.now());
        self.config.hazards.crash(open.task.source, since_release, situation.topology()).is_none()
    }

    /// The committed plan has failed for `reason`.
    pub(super) fn plan_failed(
        &mut self,
        mut open: OpenTask,
        reason: Reason,
        recovery_point: Option<RecoveryPoint>,
        context: &mut Context<'_>,
    ) {
        let is_no_fault = has_lost_its_place(&reason.code);
        let may_go_on = is_no_fault
            || open.decision.recoveries - open.lost_places < self.config.protocol.recoveries;
        // A backend that has refused a task would only refuse it again.
        let is_worth_it = may_go_on && context.now() < open.task.deadline && reason.code != BACKEND;
        open.last_failure = Some((reason.clone(), recovery_point));
        if !is_worth_it {
            self.discard_kept(&open, context);
            return self.publish(&open, open.abandoned(reason), context);
        }
        open.decision.recoveries += 1;
        open.lost_places += u32::from(is_no_fault);
        self.go_on(open, context);
    }

    /// Plans the layers that are left after an answer, or after an activation that has survived.
    pub(super) fn resume(&mut self, open: OpenTask, context: &mut Context<'_>) {
        let Some(RecoveryPoint { tokens, .. }) = open.recovery_point() else { return };
        let (task, cursor) =
            (self.presented(open.task.clone(), &open, context), open.cursor(context));
        let overtakes = open.overtakes.filter(|_| tokens.is_empty() || open.goes_straight_down());
        let view = match overtakes {
            Some(work) => context.view_overtaking(&task, work),
            None => context.view(&task),
        };
        let plan = match tokens.is_empty() {
            // With no layer left the data is the result, and pricing finds its way down.
            true => Ok(Plan::new()),
            false if open.goes_straight_down() => plan_way_down(&task, cursor, tokens, &view),
            false => match open.planned_rest().filter(|it| view.price(&task, cursor, it).is_ok()) {
                Some(rest) => Ok(rest.clone()),
                None => self.policy.resume(&task, cursor, tokens, &view),
            },
        };
        let mut plan = match plan {
            Ok(plan) => plan,
            Err(reason) => return self.give_up(open, reason, context),
        };
        plan.overtakes = plan.overtakes.or(overtakes);
        open.limit_overtaking(&mut plan);
        let swarm = context.topology().swarm_of(task.source);
        match task.is_patient().then(|| view.price(&task, cursor, &plan).ok()).flatten() {
            Some(priced) => self.commit_what_is_near(open, swarm, plan, &priced, &view, context),
            None => self.commit(open, swarm, plan, context),
        }
    }

    /// No plan could be committed from where the data is.
    pub(super) fn give_up(
        &mut self,
        mut open: OpenTask,
        reason: Reason,
        context: &mut Context<'_>,
    ) {
        if reason.code == Reason::HELD && context.now() < open.task.deadline {
            return self.hold(open, &reason, context);
        }
        open.note(&reason);
        self.discard_kept(&open, context);
        let recovery_point =
            open.last_failure.as_mut().and_then(|(_, recovery_point)| recovery_point.take());
        let has_moved = |RecoveryPoint { cursor, .. }| {
            cursor.holder != open.task.source || cursor.layers_done > 0
        };
        // The source's own copy of the images is somewhere else, so a plan from there may still work.
        // That is no use to a task that has met no fault: it would only come to the same answer again.
        if recovery_point.is_some_and(has_moved)
            && !open.is_at_answer()
            && context.now() < open.task.deadline
        {
            open.tries = 0;
            return self.start_over(open, context);
        }
        self.publish(&open, open.abandoned(reason), context);
    }

    /// Looks after a running task. Under recovery, one that is overdue and that no manager has
    /// counts as lost; this is what notices a partition, or a host that has died.
    pub(super) fn watch(&mut self, mut open: OpenTask, context: &mut Context<'_>) {
        let claim = open.claim();
        let now = context.now();
        let protocol = self.config.protocol;
        let Protocol { timeout, detection, .. } = protocol;
        let sensor = open.task.source;
        let end_of_life = protocol.end_of_life(&open.task);
        let TaskPhase::Running { committed, unanswered } = &mut open.phase else { return };
        let mut tell_all = |message: Message| {
            for &domain in &committed.managers {
                context.send(Key::Manager(domain), message.clone());
            }
        };
        let is_watching = protocol.recovers() && now < open.task.deadline;
        let next = if now >= end_of_life || (is_watching && *unanswered == SILENT_ROUNDS) {
            tell_all(Message::Abort(claim));
            return self.plan_failed(open, Reason::new("lost"), None, context);
        } else if !is_watching {
            end_of_life
        } else if now < committed.finish + detection {
            (committed.finish + detection).min(end_of_life)
        } else {
            *unanswered += 1;
            tell_all(Message::Probe { claim, sensor });
            now + timeout.max(detection).min(end_of_life - now)
        };
        match next == end_of_life && open.task.is_patient() {
            true => self.alarm.set(next, context),
            false => context.wake(next, Timer::Overdue(claim)),
        }
        self.open.insert(claim.task, open);
    }

    /// Gives up the running tasks whose life is over.
    pub(super) fn alarm_rings(&mut self, context: &mut Context<'_>) {
        let is_running = |open: &&OpenTask| matches!(open.phase, TaskPhase::Running { .. });
        let running = self.open.values().filter(is_running).filter(|open| open.task.is_patient());
        let ends: Vec<_> = running
            .map(|open| (open.claim(), self.config.protocol.end_of_life(&open.task)))
            .collect();
        for (claim, end_of_life) in ends {
            match end_of_life <= context.now() {
                true => self.overdue(claim, context),
                false => self.alarm.set(end_of_life, context),
            }
        }
    }

    /// A manager has answered a probe, or is a station whose silence says nothing, since it is out of touch.
    pub(super) fn probe_answered(&mut self, claim: Claim) {
        let current = self.open.get_mut(&claim.task).filter(|open| open.claim() == claim);
        if let Some(OpenTask { phase: TaskPhase::Running { unanswered, .. }, .. }) = current {
            *unanswered = 0;
        }
    }
}
