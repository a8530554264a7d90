//! FirstLayer: the simplest use of the codec, to show how much of a lead is the codec's.

use iapetus_core::{Candidate, Codec, Plan, Policy, Reason, Task, View};
use serde::{Deserialize, Serialize};

use crate::cheapest;

/// Runs one layer at the source, codes its output, and sends that to the satellite or station with the lowest
/// cost Φ. The task stays whole if that is cheaper. It is also the `[policies.first-layer]` table of a scenario.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FirstLayer {
    /// The strength of the codec.
    pub keep: Codec,
    /// The tokens that each layer removes (r).
    pub remove: u16,
    /// The most hops from the source that it considers.
    pub hops: u32,
}

impl Default for FirstLayer {
    fn default() -> Self {
        Self { keep: Codec::REFERENCE, remove: 8, hops: 8 }
    }
}

impl Policy for FirstLayer {
    fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
        let tokens = view.costs().shape.schedule(|_| self.remove);
        let cut = cheapest::after_one_layer(None, task, &tokens, self.keep, self.hops, view);
        // Without a first layer at the source, the input has to leave as it is.
        let can_cut = view.can_run(task.source) && tokens.len() > 1;
        let best = cheapest::whole(cut, task, &tokens, if can_cut { 0 } else { self.hops }, view);
        best.map(|(_, plan)| plan).ok_or(Reason::new("no_plan"))
    }
}
