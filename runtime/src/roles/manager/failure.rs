//! How a manager notices that a plan has failed, or is going to, and what it does then.

use iapetus_core::{Action, Claim, Ledger, NodeId, Reason, Scheduled, Span, View};

use super::execution::Passage;
use super::work::{Failure, obstacle};
use super::{ResourceManager, own_steps};
use crate::Part;
use crate::hazards::{Outage, through};
use crate::key::Key;
use crate::message::{Message, Order, Timer};
use crate::roles::Outbox;

/// The light time across any link in low orbit.
const LONGEST_DELAY: Span = Span::from_nanos(20_000_000);

impl ResourceManager {
    /// Refuses an order that needs something which this manager has noticed to be out of service.
    pub(super) fn check_service(
        &mut self,
        order: &Order,
        view: &View,
        out: &mut Outbox,
    ) -> Result<(), Reason> {
        let (now, detection) = (view.now(), self.setting.protocol.detection);
        let found = own_steps(order, self.ledger.domain(), view).find_map(|step| {
            let outage = obstacle(step, through(now, now), &self.setting.hazards, view)?;
            (outage.during.start + detection <= now).then_some((outage, step.node))
        });
        let Some((outage, node)) = found else { return Ok(()) };
        self.make_known(outage, node, view, out);
        Err(Failure::by(outage, node, view).reason)
    }

    /// Under recovery, lists in the ledger what `node` has found to be out, until that is back.
    fn make_known(&mut self, outage: Outage, node: NodeId, view: &View, out: &mut Outbox) {
        if !self.setting.protocol.recovers() || !outage.during.contains(view.now()) {
            return;
        }
        let (node, to) = match outage.part {
            Part::Node(down) if view.topology().domain_of(down) == self.ledger.domain() => {
                (down, None)
            }
            Part::Node(to) | Part::Link(_, to) => (node, Some(to)),
            Part::Leader(_) => return,
        };
        self.ledger.mark(view.world(), node, to, true);
        self.unpublished = true;
        self.needs_review = true;
        // An outage for good would keep the run waiting for its end.
        let until = outage.during.end.min(view.now() + self.setting.hazards.churn.outage);
        out.wake(until, Timer::Restored(node, to));
    }

    /// Sets a timer for the first crash that would take `passage` while it waits.
    pub(super) fn mind(&mut self, passage: &Passage, view: &View, out: &mut Outbox) {
        let stay = through(passage.parcel.arrived, passage.order.task.deadline);
        let crash = self.setting.hazards.crash(passage.step().node, stay, view.topology());
        if let Some(crash) = crash {
            out.wake(crash.during.start + self.setting.protocol.detection, Timer::Review);
        }
        self.needs_review |= view.now() > passage.step().interval.start;
    }

    /// Gives up the waiting data that a crash has taken and, under recovery, that whose plan is doomed.
    pub(super) fn review(&mut self, view: &View, out: &mut Outbox) {
        loop {
            let (setting, ledger) = (&self.setting, &self.ledger);
            let fault = |passage: &Passage| {
                let (node, arrived) = (passage.step().node, passage.parcel.arrived);
                let crash =
                    setting.hazards.crash(node, through(arrived, view.now()), view.topology());
                match crash {
                    Some(crash) => (crash.during.start + setting.protocol.detection <= view.now())
                        .then(|| Failure::by(crash, node, view)),
                    None => setting.protocol.recovers().then(|| doom(passage, ledger, view))?,
                }
            };
            let Some(exit) = self.execution.evict(fault) else { break };
            self.pass_on(exit, view, out);
        }
        self.needs_review = false;
    }

    /// Holds a failure back until it would be noticed.
    pub(super) fn fail(
        &mut self,
        passage: Passage,
        failure: Failure,
        view: &View,
        out: &mut Outbox,
    ) {
        let (claim, detection) = (passage.order.claim, self.setting.protocol.detection);
        let noticed = failure.outage.map_or(view.now(), |outage| outage.during.start + detection);
        let Some(held) = self.held.get_mut(&claim) else { return };
        held.unnoticed = Some((passage, failure));
        if noticed > view.now() {
            out.wake(noticed, Timer::Noticed(claim));
        } else {
            self.notice(claim, view, out);
        }
    }

    /// Frees the rest of a failed plan, keeps its data for another attempt, and tells the source.
    pub(super) fn notice(&mut self, claim: Claim, view: &View, out: &mut Outbox) {
        let unnoticed = self.held.get_mut(&claim).and_then(|held| held.unnoticed.take());
        let Some((passage, Failure { reason, survives, outage })) = unnoticed else { return };
        let Passage { order, parcel } = &passage;
        if let Some(outage) = outage {
            self.make_known(outage, passage.step().node, view, out);
        }
        self.unpublished |= self.ledger.release(claim);
        for other in order.managers(parcel.step, view.topology()) {
            if other != self.ledger.domain() {
                out.send(Key::Manager(other), Message::Abort(claim));
            }
        }
        let keeps =
            survives && self.setting.protocol.recovers() && view.now() < order.task.deadline;
        self.report(&passage, Err(reason), keeps.then(|| order.survivor(parcel.step)), view, out);
        if keeps {
            out.wake(order.task.deadline, Timer::Discard(claim.task));
            self.kept.insert(claim.task, passage);
        }
    }

    /// Sets the data that was kept off along the plan of `claim`.
    pub(super) fn proceed(&mut self, claim: Claim, view: &View, out: &mut Outbox) {
        let Some((held, kept)) = self.held.get(&claim).zip(self.kept.get(&claim.task)) else {
            return;
        };
        // The source may have chosen on the report of an older attempt than the one that left this.
        let mut there = kept.order.survivor(kept.parcel.step).cursor;
        there.ready = held.order.from.ready;
        if there == held.order.from
            && let Some(Passage { mut parcel, .. }) = self.kept.remove(&claim.task)
        {
            (parcel.claim, parcel.step) = (claim, 0);
            self.receive(parcel, view, out);
        }
    }
}

/// Why the plan of waiting data cannot succeed, if that is plain already: it needs something that is
/// out of service, or it ends too late even if nothing else runs late.
fn doom(passage: &Passage, ledger: &Ledger, view: &View) -> Option<Failure> {
    let (Passage { order, parcel }, next) = (passage, passage.step());
    let steps = &order.trajectory.steps[parcel.step..];
    let is_cut = |step: &Scheduled| matches!(step.action, Action::Transfer { to, .. } if view.is_cut(step.node, to));
    if steps.iter().any(is_cut) {
        return Some(Failure::stranded("link_down"));
    }
    let node = ledger.nodes().iter().find(|node| node.node() == next.node)?;
    let booked = node.calendar(next.resource).find(next.interval)?.until;
    let mut end = booked.max(view.now() + next.interval.length());
    for pair in steps.windows(2) {
        let (before, step) = (pair[0].interval, pair[1].interval);
        // The gap between two steps holds the first one's delay, and any more is slack.
        let delay = (step.start - before.end).min(LONGEST_DELAY);
        end = step.start.max(end + delay) + step.length();
    }
    (end > order.task.deadline).then(|| Failure::stranded("behind"))
}
