//! What a source does when a plan fails: go on from the data that survives, or else from its own
//! copy of the images, or else give the task up.

use iapetus_core::{Claim, Reason, View};

use super::SensingSatellite;
use super::open::{OpenTask, Phase};
use crate::hazards::through;
use crate::key::Key;
use crate::message::{Message, Survivor, Timer};
use crate::roles::{Outbox, Protocol};

/// Data between two managers is with neither, and a probe may be lost, so one silence proves nothing.
const SILENT_ROUNDS: u32 = 3;

impl SensingSatellite {
    pub(super) fn has_images(&self, open: &OpenTask, view: &View) -> bool {
        let since_release = through(open.task.release, view.now());
        self.setting.hazards.crash(open.task.source, since_release, view.topology()).is_none()
    }

    /// The committed plan has failed for `reason`.
    pub(super) fn set_back(
        &mut self,
        mut open: OpenTask,
        reason: Reason,
        survivor: Option<Survivor>,
        view: &View,
        out: &mut Outbox,
    ) {
        // A backend that has refused a task would only refuse it again.
        let is_worth_it = open.decision.recoveries < self.setting.protocol.recoveries
            && view.now() < open.task.deadline
            && reason.code != "backend";
        open.setback = Some((reason.clone(), survivor));
        if !is_worth_it {
            return self.publish(&open, open.abandoned(reason), out);
        }
        open.decision.recoveries += 1;
        open.tries = 0;
        self.screen(open, view, out);
    }

    /// Plans the layers that are left after an activation that has survived.
    pub(super) fn resume(&mut self, open: OpenTask, view: &View, out: &mut Outbox) {
        let Some(Survivor { mut cursor, tokens }) = open.survivor().cloned() else { return };
        cursor.ready = view.origin(&open.task).ready;
        match self.policy.resume(&open.task, cursor, &tokens, view) {
            Ok(plan) => {
                let swarm = view.topology().swarm_of(open.task.source);
                self.commit(open, swarm, plan, out);
            }
            Err(reason) => self.give_up(open, reason, view, out),
        }
    }

    /// No plan could be committed from where the data is.
    pub(super) fn give_up(
        &mut self,
        mut open: OpenTask,
        reason: Reason,
        view: &View,
        out: &mut Outbox,
    ) {
        open.note(&reason);
        let survivor = open.setback.as_mut().and_then(|(_, survivor)| survivor.take());
        let has_moved =
            |Survivor { cursor, .. }| cursor.holder != open.task.source || cursor.layers_done > 0;
        if survivor.is_some_and(has_moved) && view.now() < open.task.deadline {
            open.tries = 0;
            return self.screen(open, view, out);
        }
        self.publish(&open, open.abandoned(reason), out);
    }

    /// Looks after a running task. Under recovery, one that is overdue and that no manager has
    /// counts as lost; this is what notices a partition, or a host that has died.
    pub(super) fn watch(&mut self, mut open: OpenTask, view: &View, out: &mut Outbox) {
        let (claim, now, protocol) = (open.claim(), view.now(), self.setting.protocol);
        let (Protocol { patience, detection, .. }, sensor) = (protocol, open.task.source);
        let end_of_life = protocol.end_of_life(&open.task);
        let Phase::Running { promise, unanswered } = &mut open.phase else { return };
        let mut tell_all = |message: Message| {
            promise.managers.iter().for_each(|&it| out.send(Key::Manager(it), message.clone()));
        };
        let is_watching = protocol.recovers() && now < open.task.deadline;
        let next = if now >= end_of_life || (is_watching && *unanswered == SILENT_ROUNDS) {
            tell_all(Message::Abort(claim));
            return self.set_back(open, Reason::new("lost"), None, view, out);
        } else if !is_watching {
            end_of_life
        } else if now < promise.finish + detection {
            (promise.finish + detection).min(end_of_life)
        } else {
            *unanswered += 1;
            tell_all(Message::Probe { claim, sensor });
            now + patience.max(detection).min(end_of_life - now)
        };
        out.wake(next, Timer::Overdue(claim));
        self.open.insert(claim.task, open);
    }

    /// A manager has answered a probe.
    pub(super) fn heard(&mut self, claim: Claim) {
        let current = self.open.get_mut(&claim.task).filter(|open| open.claim() == claim);
        if let Some(OpenTask { phase: Phase::Running { unanswered, .. }, .. }) = current {
            *unanswered = 0;
        }
    }
}
