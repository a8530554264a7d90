//! Plans that are drawn at random, so that the reference is not bound to those that some policy likes.

use iapetus_core::random::{self, Rng, Stream};
use iapetus_core::{Candidate, Cursor, Interval, NodeId, Plan, Policy, Reason, Task, View};
use rand::seq::IteratorRandom;

/// The most hops before the first stage, and again at the cut.
const MOST_HOPS: usize = 2;

/// Sends the data a few hops at random, before the first stage and at one cut. Listed stages take any
/// variant, and a Vision Transformer keeps every token.
pub(super) struct Guess(Stream);

impl Guess {
    pub(super) fn new(seed: u64) -> Self {
        Self(random::stream(seed, "guessed plans", 0))
    }

    /// `plan` with some hops from `node`, which ends up where they lead.
    fn wander(&mut self, mut plan: Plan, node: &mut NodeId, life: Interval, view: &View) -> Plan {
        for _ in 0..self.0.random_range(0..=MOST_HOPS) {
            if view.topology().is_station(*node) {
                break;
            }
            let linked = view.world().links(*node).iter().map(|link| link.to);
            let stations = view.world().passes(*node, life).map(|pass| pass.b);
            if let Some(next) = linked.chain(stations).choose(&mut self.0) {
                (plan, *node) = (plan.send(next), next);
            }
        }
        plan
    }
}

impl Policy for Guess {
    fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
        self.resume(task, view.origin(task), &view.costs().shape.dense(), view)
    }

    fn resume(
        &mut self,
        task: &Task,
        from: Cursor,
        tokens: &[u16],
        view: &View,
    ) -> Result<Plan, Reason> {
        let pick = |(number, &given)| match view.costs().listed_stage(number) {
            Some(stage) => self.0.random_range(1..=stage.variants.len() as u16),
            None => given,
        };
        let variants: Vec<u16> = (from.layers_done..).zip(tokens).map(pick).collect();
        let (head, tail) = variants.split_at(self.0.random_range(0..=variants.len()));
        let (mut plan, mut node) = (Plan::new(), from.holder);
        for part in [head, tail].into_iter().filter(|part| !part.is_empty()) {
            let life = Interval::new(from.ready, task.deadline);
            plan = self.wander(plan, &mut node, life, view).compute(node, part);
        }
        Ok(plan)
    }
}
