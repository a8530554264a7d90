//! A manager's side of the two-phase commit: holding its part of a plan, and keeping or freeing it.

use std::sync::Arc;

use iapetus_core::{Claim, Domain, Reason, Scheduled, SwarmId, View};

use super::{HeldPlan, ResourceManager, own_steps};
use crate::key::Key;
use crate::message::{CommitPhase, Message, Order, Timer};
use crate::roles::Outbox;

impl ResourceManager {
    pub(super) fn vote(
        &self,
        claim: Claim,
        leader: SwarmId,
        vote: Result<CommitPhase, Reason>,
        out: &mut Outbox,
    ) {
        out.send(Key::Leader(leader), Message::Vote { claim, voter: self.ledger.domain(), vote });
    }

    /// Reserves this manager's part of `order` under a lease, unless it already has.
    pub(super) fn prepare(
        &mut self,
        order: Arc<Order>,
        view: &View,
        out: &mut Outbox,
    ) -> Result<CommitPhase, Reason> {
        let claim = order.claim;
        if let Some(held) = self.held.get(&claim) {
            // A leader that has crashed prices the plan again, and its result may then take another
            // way down. Managers that followed different ones would lose track of the data.
            let actions = |order: &Order| {
                order.trajectory.steps.iter().map(|it| it.action.clone()).collect::<Vec<_>>()
            };
            if actions(&held.order) != actions(&order) {
                return Err(
                    Reason::new("conflict").with_detail("another route is held for the result")
                );
            }
        } else {
            self.settle(view);
            self.check_service(&order, view, out)?;
            let domain = self.ledger.domain();
            let mut receptions = order.trajectory.steps.iter().filter_map(|it| view.reception(it));
            let reception = receptions.find(|step| Domain::Station(step.node) == domain);
            let steps = reception.iter().chain(own_steps(&order, domain, view));
            self.ledger.reserve(view.world(), view.model(), claim, steps)?;
            self.held.insert(
                claim,
                HeldPlan { order, phase: CommitPhase::Prepared, unnoticed: None, report: None },
            );
            out.wake(view.now() + self.config.protocol.lease(), Timer::Expiry(claim));
        }
        Ok(CommitPhase::Prepared)
    }

    pub(super) fn confirm(&mut self, claim: Claim, view: &View) -> Result<CommitPhase, Reason> {
        let held = self.held.get_mut(&claim).ok_or(Reason::new("lease_expired"))?;
        let is_first_time = held.phase == CommitPhase::Prepared;
        held.phase = CommitPhase::Confirmed;
        let domain = self.ledger.domain();
        // Only swarms have a workload queue, and a repeated request must not add to it twice.
        if is_first_time && matches!(domain, Domain::Swarm(_)) {
            let work = own_steps(&held.order, domain, view).map(Scheduled::work).sum();
            self.execution.note_overruns(&mut self.ledger, view);
            self.ledger.admit(view.world(), view.model(), view.now(), &held.order.task, work);
            self.unpublished = true;
        }
        Ok(CommitPhase::Confirmed)
    }

    /// Ends the lease of a part that was never confirmed. A confirmed one lasts until its end of life.
    pub(super) fn expire(&mut self, claim: Claim, view: &View, out: &mut Outbox) {
        let Some(held) = self.held.get(&claim) else { return };
        let end_of_life = self.config.protocol.end_of_life(&held.order.task);
        if held.phase == CommitPhase::Confirmed && view.now() < end_of_life {
            out.wake(end_of_life, Timer::Expiry(claim));
        } else {
            self.release(claim, view, out);
        }
    }

    pub(super) fn release(&mut self, claim: Claim, view: &View, out: &mut Outbox) {
        if self.held.remove(&claim).is_some() {
            self.execution.cancel(claim, view, out);
            self.unpublished |= self.ledger.release(claim);
        }
    }
}
