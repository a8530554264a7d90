//! A manager's side of the two-phase commit: holding its part of a plan, and keeping or freeing it.

use std::sync::Arc;

use iapetus_core::{
    Claim, Domain, Interval, Reason, Refusal, Scheduled, Situation, Standing, Trajectory,
};

use super::{HeldPlan, ResourceManager, own_steps};
use crate::key::Key;
use crate::message::{CommitPhase, Message, Order, RouteTag, Timer};
use crate::roles::Context;

impl HeldPlan {
    pub(super) fn new(order: Arc<Order>, phase: CommitPhase) -> Self {
        Self {
            order,
            phase,
            is_unannounced: false,
            is_displaced: false,
            unnoticed: None,
            report: None,
        }
    }

    fn require_route(&self, route: &RouteTag) -> Result<(), Reason> {
        let conflict =
            || Reason::new("conflict").with_detail("another route is held for the result");
        self.order.takes(route).then_some(()).ok_or_else(conflict)
    }
}

impl ResourceManager {
    /// Reserves this manager's part of `order` under a lease, unless it already has.
    pub(super) fn prepare(
        &mut self,
        order: Arc<Order>,
        context: &mut Context<'_>,
    ) -> Result<CommitPhase, Reason> {
        let claim = order.claim;
        if let Some(held) = self.held.get(&claim) {
            // Managers that followed different routes would lose track of the data.
            held.require_route(&order.route())?;
        } else {
            self.settle(context);
            self.check_service(&order, context)?;
            self.reserve(&order, &order.trajectory, context)?;
            self.held.insert(claim, HeldPlan::new(order, CommitPhase::Prepared));
            context.wake(context.now() + self.config.protocol.lease(), Timer::Expiry(claim));
        }
        Ok(CommitPhase::Prepared)
    }

    /// Books the steps of a `trajectory` for `order`, and tells all managers of the plans that have had to give way.
    fn reserve(
        &mut self,
        order: &Order,
        trajectory: &Trajectory,
        context: &mut Context<'_>,
    ) -> Result<(), Refusal> {
        for claim in self.ledger.reserve(context, order.claim, &order.task, trajectory)? {
            self.displace_everywhere(claim, context);
        }
        self.gaps.has_news = true;
        Ok(())
    }

    pub(super) fn displace_everywhere(&mut self, claim: Claim, context: &mut Context<'_>) {
        let managers = self.held.get(&claim).map(|held| held.order.managers(0, context));
        for other in managers.into_iter().flatten().filter(|&it| it != self.ledger.domain()) {
            context.send(Key::Manager(other), Message::Displace(claim));
        }
        self.displace(claim, context);
    }

    /// Frees what `claim` has ahead of it here. Whichever manager has its data, or next gets it, then hands
    /// it back to be planned again. A step that is running ends first.
    pub(super) fn displace(&mut self, claim: Claim, situation: &Situation) {
        self.note_gaps(claim, situation.now());
        if let Some(held) = self.held.get_mut(&claim) {
            held.is_displaced = true;
            self.ledger.withdraw(claim, situation.now());
            (self.unpublished, self.needs_review) = (true, true);
        }
    }

    pub(super) fn confirm(
        &mut self,
        claim: Claim,
        route: &RouteTag,
        is_unannounced: bool,
        situation: &Situation,
    ) -> Result<CommitPhase, Reason> {
        let held = self.held.get_mut(&claim).ok_or(Reason::new("lease_expired"))?;
        held.require_route(route)?;
        held.is_unannounced |= is_unannounced;
        let is_first_time = held.phase == CommitPhase::Prepared;
        held.phase = CommitPhase::Confirmed;
        let domain = self.ledger.domain();
        // Only swarms have a workload queue, and a repeated request must not add to it twice.
        if is_first_time && matches!(domain, Domain::Swarm(_)) {
            let work = own_steps(&held.order, domain, situation).map(Scheduled::work).sum();
            self.execution.note_overruns(&mut self.ledger, situation);
            self.ledger.admit(situation, situation.now(), &held.order.task, work);
            self.unpublished = true;
        }
        Ok(CommitPhase::Confirmed)
    }

    /// Books a station's part of a plan that has come down with its data. The satellite could not know
    /// what else is booked here, so the steps take the first time that is free for their priority.
    pub(super) fn adopt(&mut self, order: &Order, context: &mut Context<'_>) {
        let claim = order.claim;
        if self.held.get(&claim).is_some_and(|held| held.phase == CommitPhase::Confirmed) {
            return;
        }
        // An earlier request may have got through after all.
        self.release(claim, context);
        self.settle(context);
        let (mut order, domain) = (order.clone(), self.ledger.domain());
        let standing = Standing::of(&order.task, order.trajectory.overtakes);
        let without_lower = self.ledger.without_outranked(&standing, context.now());
        let station = &without_lower.as_ref().unwrap_or(&self.ledger).nodes()[0];
        let mut ready = context.now();
        let is_own = |step: &&mut Scheduled| context.topology().domain_of(step.node) == domain;
        for step in order.trajectory.steps.iter_mut().filter(is_own) {
            let length = step.interval.length();
            let start =
                station.calendar(step.resource).earliest(ready.max(step.interval.start), length);
            step.interval = Interval::lasting(start, length);
            ready = step.interval.end;
        }
        let mut own = order.trajectory.clone();
        own.steps = own_steps(&order, domain, context).cloned().collect();
        // A station has no battery or heat, so only a malformed order could be refused.
        if self.reserve(&order, &own, context).is_err() {
            return;
        }
        self.held.insert(claim, HeldPlan::new(order.into(), CommitPhase::Confirmed));
        context.wake(context.now() + self.config.protocol.lease(), Timer::Expiry(claim));
    }

    /// Ends the lease of a part that was never confirmed. A confirmed one lasts until its end of life.
    pub(super) fn expire(&mut self, claim: Claim, context: &mut Context<'_>) {
        let Some(held) = self.held.get(&claim) else { return };
        let end_of_life = self.config.protocol.end_of_life(&held.order.task);
        if held.phase != CommitPhase::Confirmed || context.now() >= end_of_life {
            self.release(claim, context);
        } else if held.order.task.is_patient() {
            self.alarm.set(end_of_life, context);
        } else {
            context.wake(end_of_life, Timer::Expiry(claim));
        }
    }

    pub(super) fn alarm_rings(&mut self, context: &mut Context<'_>) {
        let is_watched =
            |held: &HeldPlan| held.phase == CommitPhase::Confirmed && held.order.task.is_patient();
        let watched = self.held.iter().filter(|(_, held)| is_watched(held));
        for claim in watched.map(|(&claim, _)| claim).collect::<Vec<_>>() {
            self.expire(claim, context);
        }
    }

    /// A station that only lends its antenna to a plan never hears how that has ended. It can forget the plan
    /// once its time has passed, since a downlink that is late asks for an antenna anyway.
    pub(super) fn forget_past_downlinks(&mut self, context: &mut Context<'_>) {
        let domain = self.ledger.domain();
        let is_past = |HeldPlan { order, phase, .. }: &HeldPlan| {
            *phase == CommitPhase::Confirmed
                && order.trajectory.finish < context.now()
                && own_steps(order, domain, context).next().is_none()
        };
        let past = self.held.iter().filter(|(_, held)| is_past(held));
        for claim in past.map(|(&claim, _)| claim).collect::<Vec<_>>() {
            self.release(claim, context);
        }
    }

    pub(super) fn release(&mut self, claim: Claim, context: &mut Context<'_>) {
        // A plan that has been reported has given up its steps already.
        if self.held.get(&claim).is_some_and(|held| held.report.is_none()) {
            self.note_gaps(claim, context.now());
        }
        if self.held.remove(&claim).is_some() {
            for active in self.execution.cancel(claim, context) {
                self.unstore(active.step().node, &active.order.task, None, context);
            }
            self.unpublished |= self.ledger.release(claim);
        }
    }
}
