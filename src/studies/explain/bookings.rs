//! What is booked for the task. No record says that it was queued or displaced, but the ledgers show it.

use std::collections::BTreeSet;

use crate::{Booking, Claim, NodeId, Plan, Resource, Situation, Span, Step, Task, TaskId, Time};

pub(super) struct Bookings {
    task: TaskId,
    /// Its source, and the nodes of its plans so far.
    nodes: BTreeSet<NodeId>,
    /// Those that had not begun at the last look.
    ahead: Vec<(NodeId, Resource, Booking)>,
    last_look: Time,
    /// The last of its plans that has given way. That may lose its bookings on several nodes in turn.
    displaced: Option<Claim>,
    /// Since when it has had nothing booked, and no policy has been asked about it.
    idle_from: Time,
}

/// A booking that has given way.
pub(super) struct Taken {
    pub(super) node: NodeId,
    /// When it would have started.
    pub(super) start: Time,
    pub(super) at: Time,
    pub(super) by: Booking,
}

/// The bookings of `node` that have not ended.
fn booked(situation: &Situation, node: NodeId) -> impl Iterator<Item = (Resource, &Booking)> {
    let links = situation.world().links(node).iter().map(|link| Resource::Link(link.to));
    let resources =
        [Resource::Processor, Resource::Downlink, Resource::Backhaul].into_iter().chain(links);
    resources.flat_map(move |resource| {
        let calendar = situation.node(node).calendar(resource);
        calendar.after(situation.now()).iter().map(move |booking| (resource, booking))
    })
}

impl Bookings {
    pub(super) fn new(task: &Task) -> Self {
        Self {
            task: task.id,
            nodes: BTreeSet::from([task.source]),
            ahead: Vec::new(),
            displaced: None,
            last_look: task.release,
            idle_from: task.release,
        }
    }

    /// Watches the nodes of `plan` from now on.
    pub(super) fn follow(&mut self, plan: &Plan) {
        self.nodes.extend(plan.steps.iter().filter_map(|step| match *step {
            Step::Transfer { to, .. } => Some(to),
            _ => None,
        }));
    }

    /// Notes that something happens to the task at `time`, and gives how long nothing had.
    pub(super) fn end_idle(&mut self, time: Time) -> Span {
        let idle = (time - self.idle_from).max(Span::ZERO);
        self.idle_from = self.idle_from.max(time);
        idle
    }

    /// The first booking that has given way to another task since the last look, if one has.
    pub(super) fn look(&mut self, situation: &Situation) -> Option<Taken> {
        let at = std::mem::replace(&mut self.last_look, situation.now());
        let mut own = Vec::new();
        for &node in &self.nodes {
            let of_task = booked(situation, node).filter(|(_, it)| it.claim.task == self.task);
            own.extend(of_task.map(|(resource, booking)| (node, resource, booking.clone())));
        }
        if !own.is_empty() {
            self.end_idle(situation.now());
        }
        own.retain(|(.., booking)| booking.actual.is_none());
        let before = std::mem::replace(&mut self.ahead, own);
        before.into_iter().find_map(|(node, resource, lost)| {
            let mut calendar =
                situation.node(node).calendar(resource).after(lost.planned.start).iter();
            let by = calendar.find(|other| {
                other.planned.overlap(lost.planned).is_some()
                    && other.claim.task != self.task
                    && other.standing.outranks(&lost.standing)
            })?;
            let is_news = self.displaced.replace(lost.claim) != Some(lost.claim);
            is_news.then(|| Taken { node, start: lost.planned.start, at, by: by.clone() })
        })
    }
}
