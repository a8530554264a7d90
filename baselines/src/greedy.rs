//! Greedy: the simplest rule that prunes and looks at the queues, as a yardstick for cleverer ones.

use iapetus_core::{Alternatives, Candidate, Plan, Policy, Reason, Router, Task, View};
use serde::{Deserialize, Serialize};

/// Removes the same number of tokens in every layer, and gives the whole task to the nearby
/// satellite or station with the lowest cost Φ. It is also the `[policies.greedy]` table of a scenario.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Greedy {
    /// The tokens that each layer removes (r).
    pub remove: u16,
    /// The most hops from the source that it considers.
    pub hops: u32,
}

impl Default for Greedy {
    fn default() -> Self {
        Self { remove: 8, hops: 3 }
    }
}

impl Policy for Greedy {
    fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
        let costs = view.costs();
        let objective = &view.model().objective;
        let origin = view.origin(task);
        let tokens = costs.shape.schedule(|_| self.remove);
        let cost = |end, battery_j| objective.cost(task, end - task.release, battery_j, 0.0);
        let mut router = Router::new(view, origin, task.deadline)
            .with_alternatives(Alternatives::Frugal(2))
            .weighing_battery(objective.seconds_per_joule(task))
            .within_hops(self.hops)
            .with_ground();
        let mut best = None;
        let mut least = f64::INFINITY;
        // Nodes come in order of what reaching them costs, so none after a dear one can win.
        while let Some(reach) = router.next()
            && cost(reach.arrival, reach.battery_j) < least
        {
            let plan = Plan::new().follow(&router.route(reach)).compute(reach.node, &*tokens);
            if let Ok(priced) = view.price(task, origin, &plan)
                && cost(priced.finish, priced.battery_j) < least
            {
                best = Some(plan);
                least = cost(priced.finish, priced.battery_j);
            }
        }
        best.ok_or(Reason::new("no_plan"))
    }
}
