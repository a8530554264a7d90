//! Greedy: the simplest rule that prunes and looks at the queues, as a yardstick for cleverer ones.

use iapetus_core::{Candidate, Codec, Plan, Policy, Reason, Task, View};
use serde::{Deserialize, Serialize};

use crate::cheapest;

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
    /// If set, it may also run the first layer at the source, and send that on coded at this strength.
    pub keep: Option<Codec>,
}

impl Default for Greedy {
    fn default() -> Self {
        Self { remove: 8, hops: 3, keep: None }
    }
}

impl Policy for Greedy {
    fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
        let tokens = view.costs().shape.schedule(|_| self.remove);
        let mut best = cheapest::whole(None, task, &tokens, self.hops, view);
        if let Some(codec) = self.keep.filter(|_| view.costs().is_vit()) {
            best = cheapest::after_one_layer(best, task, &tokens, codec, self.hops, view);
        }
        best.map(|(_, plan)| plan).ok_or(Reason::new("no_plan"))
    }
}
