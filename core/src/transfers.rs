//! The part of pricing that gives times to a plan's transfers.

use crate::{Action, Cursor, Hop, Interval, NodeId, Refusal, Scheduled, Step, Task, View};

impl View {
    /// Adds to `steps` the transfers of `path`, which has only those and waits, and moves `cursor`
    /// past them. `first` is the number in its plan of the step that it starts with.
    pub(crate) fn lay_out_path(
        &self,
        task: &Task,
        first: usize,
        cursor: &mut Cursor,
        path: &[Step],
        bytes: u64,
        steps: &mut Vec<Scheduled>,
    ) -> Result<(), Refusal> {
        let rules = self.model().rules;
        let mut held = Vec::new().into_iter();
        if rules.bind_paths() {
            let nodes = self.allowed_nodes(first, cursor.holder, path)?;
            if rules.held_paths && nodes.len() > 2 {
                held = self.held_hops(task, first, cursor, path, &nodes, bytes)?.into_iter();
            }
        }
        for (step, instruction) in (first..).zip(path) {
            let node = cursor.holder;
            if self.is_down(node) {
                return Err(Refusal::Down { node: self.topology().name(node).into() });
            }
            match *instruction {
                Step::Transfer { to } => {
                    let within = Interval::new(cursor.ready, task.deadline);
                    let hop = held.next().or_else(|| self.hop(node, to, bytes, within));
                    let late = Refusal::Deadline { step };
                    let hop =
                        hop.ok_or_else(|| self.no_contact(task, step, node, to).unwrap_or(late))?;
                    steps.push(Scheduled {
                        node,
                        resource: self.transmitter(node, to).0,
                        action: Action::Transfer { to, bytes },
                        interval: hop.interval,
                        power_w: hop.power_w,
                        battery_j: hop.battery_j,
                    });
                    (cursor.holder, cursor.ready) = (to, hop.arrival);
                }
                Step::Wait { until } => cursor.ready = cursor.ready.max(until),
                Step::Compute { .. } | Step::Encode { .. } => unreachable!("a path has no work"),
            }
            if cursor.ready > task.deadline {
                return Err(Refusal::Deadline { step });
            }
        }
        Ok(())
    }

    /// `origin` and each receiver of `path`, if the rules allow that way.
    fn allowed_nodes(
        &self,
        step: usize,
        origin: NodeId,
        path: &[Step],
    ) -> Result<Vec<NodeId>, Refusal> {
        let nodes: Vec<_> =
            std::iter::once(origin).chain(path.iter().filter_map(receiver)).collect();
        let name = |node| self.topology().name(node).to_owned();
        if self.allows_path(&nodes) {
            return Ok(nodes);
        }
        Err(Refusal::ForbiddenPath { step, from: name(origin), to: name(nodes[nodes.len() - 1]) })
    }

    /// The hops along `nodes`, all at once. A wait between two of them holds back the whole `path`.
    fn held_hops(
        &self,
        task: &Task,
        first: usize,
        cursor: &Cursor,
        path: &[Step],
        nodes: &[NodeId],
        bytes: u64,
    ) -> Result<Vec<Hop>, Refusal> {
        let before_last_hop = path.iter().rev().skip_while(|step| receiver(step).is_none());
        let ready = before_last_hop.fold(cursor.ready, |ready, step| match step {
            Step::Wait { until } => ready.max(*until),
            _ => ready,
        });
        self.hold(nodes, bytes, Interval::new(ready, task.deadline)).ok_or_else(|| {
            let numbers = (first..).zip(path).filter(|(_, step)| receiver(step).is_some());
            let mut links = numbers.zip(nodes.windows(2));
            let missing =
                links.find_map(|((step, _), link)| self.no_contact(task, step, link[0], link[1]));
            missing.unwrap_or(Refusal::Deadline { step: first })
        })
    }

    /// The refusal for two nodes that have no contact in the task's life. If they have one, a hop
    /// that fails was only too late, slow or busy.
    fn no_contact(&self, task: &Task, step: usize, from: NodeId, to: NodeId) -> Option<Refusal> {
        let lifetime = Interval::new(task.release, task.deadline);
        let name = |node| self.topology().name(node).to_owned();
        (self.is_cut(from, to)
            || self.world().contacts_between(from, to, lifetime).next().is_none())
        .then(|| Refusal::NoContact { step, from: name(from), to: name(to) })
    }
}

fn receiver(step: &Step) -> Option<NodeId> {
    if let Step::Transfer { to } = step { Some(*to) } else { None }
}
