//! How a manager notices that a plan has failed, or is going to, and what it does then.

use iapetus_core::{Action, Claim, Ledger, NodeId, Reason, Scheduled, Situation, Span};

use super::active::ActiveTask;
use super::step::{Failure, blocking_outage};
use super::{ResourceManager, own_steps};
use crate::Part;
use crate::hazards::{Outage, through};
use crate::message::{Order, Timer};
use crate::reasons::{ANTENNA_TAKEN, BEHIND, DISPLACED, MISSED_CONTACT, has_lost_its_place};
use crate::roles::Context;

/// The light time across any link in low orbit.
const LONGEST_DELAY: Span = Span::from_nanos(20_000_000);

impl ResourceManager {
    /// Refuses an order that needs something which this manager has noticed to be out of service.
    pub(super) fn check_service(
        &mut self,
        order: &Order,
        context: &mut Context<'_>,
    ) -> Result<(), Reason> {
        let now = context.now();
        let detection = self.config.protocol.detection;
        let found = own_steps(order, self.ledger.domain(), context).find_map(|step| {
            let outage = blocking_outage(step, through(now, now), &self.config.hazards, context)?;
            (outage.during.start + detection <= now).then_some((outage, step.node))
        });
        let Some((outage, node)) = found else { return Ok(()) };
        self.publish_outage(outage, node, context);
        Err(Failure::by(outage, node, context).reason)
    }

    /// Under recovery, lists an outage that `node` has run into in the ledger, so that planners avoid it.
    fn publish_outage(&mut self, outage: Outage, node: NodeId, context: &mut Context<'_>) {
        if !self.config.protocol.recovers() || !outage.during.contains(context.now()) {
            return;
        }
        let (node, to) = match outage.part {
            Part::Node(down) if context.topology().domain_of(down) == self.ledger.domain() => {
                (down, None)
            }
            Part::Node(to) | Part::Link(_, to) => (node, Some(to)),
            Part::Leader(_) => return,
        };
        self.ledger.mark(context, node, to, true);
        self.unpublished = true;
        self.needs_review = true;
        // A permanent outage is listed only for a while, or its timer would keep the run from ending.
        let until = outage.during.end.min(context.now() + self.config.hazards.churn.outage);
        context.wake(until, Timer::Restored(node, to));
    }

    /// Sets a timer for the first crash that would destroy the data of `active` while it waits.
    pub(super) fn watch_for_crash(&mut self, active: &ActiveTask, context: &mut Context<'_>) {
        let stay = through(active.data.arrived, active.order.task.deadline);
        let crash = self.config.hazards.crash(active.step().node, stay, context.topology());
        if let Some(crash) = crash {
            context.wake(crash.during.start + self.config.protocol.detection, Timer::Review);
        }
        self.needs_review |= context.now() > active.step().interval.start;
    }

    /// Fails each waiting task that was displaced, or whose data a crash has destroyed. Under recovery, it also fails those
    /// whose plan can no longer succeed, so that they are planned again in time.
    pub(super) fn review(&mut self, context: &mut Context<'_>) {
        loop {
            let config = &self.config;
            let (ledger, held) = (&self.ledger, &self.held);
            let fault = |active: &ActiveTask| {
                let node = active.step().node;
                let arrived = active.data.arrived;
                let crash =
                    config.hazards.crash(node, through(arrived, context.now()), context.topology());
                let is_displaced = held.get(&active.order.claim).is_some_and(|it| it.is_displaced);
                match crash {
                    // Without its booking it must not wait for its turn. The failure is still only noticed later.
                    Some(crash) if is_displaced => Some(Failure::by(crash, node, context)),
                    Some(crash) => (crash.during.start + config.protocol.detection
                        <= context.now())
                    .then(|| Failure::by(crash, node, context)),
                    None if is_displaced => Some(Failure::recoverable(DISPLACED)),
                    None if config.protocol.recovers() => foreseen_failure(active, ledger, context),
                    None => None,
                }
            };
            let Some(exit) = self.execution.evict(fault) else { break };
            self.pass_on(exit, context);
        }
        self.needs_review = false;
    }

    /// Holds a failure back until it would be noticed.
    pub(super) fn fail(&mut self, active: ActiveTask, failure: Failure, context: &mut Context<'_>) {
        let claim = active.order.claim;
        let detection = self.config.protocol.detection;
        let noticed =
            failure.outage.map_or(context.now(), |outage| outage.during.start + detection);
        let Some(held) = self.held.get_mut(&claim) else { return };
        held.unnoticed = Some((active, failure));
        if noticed > context.now() {
            context.wake(noticed, Timer::Noticed(claim));
        } else {
            self.notice(claim, context);
        }
    }

    /// Frees the rest of a failed plan, keeps its data for another attempt, and tells the source.
    pub(super) fn notice(&mut self, claim: Claim, context: &mut Context<'_>) {
        let unnoticed = self.held.get_mut(&claim).and_then(|held| held.unnoticed.take());
        let Some((active, Failure { mut reason, survives, outage })) = unnoticed else { return };
        let ActiveTask { order, data } = &active;
        if let Some(outage) = outage {
            self.publish_outage(outage, active.step().node, context);
        }
        self.free_rest(&active, context);
        let protocol = self.config.protocol;
        // Satellites that are out of touch cannot know that they count on the same antenna.
        if protocol.is_routed
            && reason.code == MISSED_CONTACT
            && self.execution.has_waited_for_antenna(active.step())
        {
            reason = Reason::new(ANTENNA_TAKEN);
        }
        let may_go_on = protocol.recovers() || has_lost_its_place(&reason.code);
        let may_keep = survives && may_go_on && context.now() < order.task.deadline;
        if may_keep {
            self.discard(claim.task, context);
        }
        let keeps = may_keep
            && self.store(claim, &order.task, &order.cursor_at(data.step), context).is_ok();
        self.report(&active, Err(reason), keeps.then(|| order.recovery_point(data.step)), context);
        if keeps {
            context.wake(order.task.deadline, Timer::Discard(claim.task));
            self.kept.insert(claim.task, active);
        }
    }

    /// Starts the plan of `claim` on the data that was kept from a failed attempt.
    pub(super) fn proceed(&mut self, claim: Claim, context: &mut Context<'_>) {
        let Some((held, kept)) = self.held.get(&claim).zip(self.kept.get(&claim.task)) else {
            return;
        };
        // The source may have planned from the report of an earlier attempt than the one that left this
        // data. The plan is followed only if it starts from the data as it really is.
        let mut kept_at = kept.order.cursor_at(kept.data.step);
        kept_at.ready = held.order.from.ready;
        if kept_at == held.order.from
            && let Some(ActiveTask { order, mut data }) = self.kept.remove(&claim.task)
        {
            self.unstore(kept_at.holder, &order.task, None, context);
            data.claim = claim;
            data.step = 0;
            self.receive(data, context);
        }
    }
}

/// Why the plan of waiting data cannot succeed, if that is plain already: it needs something that is
/// out of service, or it ends too late even if nothing else runs late.
fn foreseen_failure(
    active: &ActiveTask,
    ledger: &Ledger,
    situation: &Situation,
) -> Option<Failure> {
    let ActiveTask { order, data } = active;
    let next = active.step();
    let steps = &order.trajectory.steps[data.step..];
    let is_cut = |step: &Scheduled| matches!(step.action, Action::Transfer { to, .. } if situation.is_cut(step.node, to));
    if steps.iter().any(is_cut) {
        return Some(Failure::recoverable("link_down"));
    }
    let node = ledger.nodes().iter().find(|node| node.node() == next.node)?;
    let booked = node.calendar(next.resource).find(next.interval)?.until;
    let mut end = booked.max(situation.now() + next.interval.length());
    for pair in steps.windows(2) {
        let before = pair[0].interval;
        let step = pair[1].interval;
        // The gap between two steps holds the first one's delay, and any more is slack.
        let delay = (step.start - before.end).min(LONGEST_DELAY);
        end = step.start.max(end + delay) + step.length();
    }
    (end > order.task.deadline).then(|| Failure::recoverable(BEHIND))
}
