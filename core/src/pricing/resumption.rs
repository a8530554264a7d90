//! Going on with a task whose plan has failed part of the way, or has stopped at a stage's answer.

use crate::{Cursor, Plan, Reach, Router, Task, View};

/// How many nodes are tried, the nearest first. The remaining layers are too little work to repay
/// a longer route.
const NEAREST: usize = 24;

impl View {
    /// The plan of least Φ that runs the remaining layers, which leave `tokens`, all on one node
    /// near the data at `from`.
    pub fn finish_nearby(&self, task: &Task, from: Cursor, tokens: &[u16]) -> Option<Plan> {
        let objective = &self.model().objective;
        let mut router = Router::new(self, from, task.deadline)
            .weighing_battery(objective.seconds_per_joule(task))
            .with_ground();
        let first = tokens.first().copied().unwrap_or(0);
        let can_go_on = |reach: &Reach| self.can_run_stage(reach.node, from.layers_done, first);
        let reaches: Vec<_> = router.by_ref().filter(can_go_on).take(NEAREST).collect();
        let swarm = self.topology().swarm_of(task.source);
        let priced = reaches.into_iter().filter_map(|reach| {
            let plan = Plan::new().follow(&router.route(reach)).compute(reach.node, tokens);
            let priced = self.price(task, from, &plan).ok()?;
            Some((self.quote(task, swarm, &priced, 0.0).expected.cost, plan))
        });
        priced.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, plan)| plan)
    }
}
