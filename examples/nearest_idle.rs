//! A policy of your own, with a setting of your own and the whole command line around it.
//!
//! ```sh
//! cargo run --release --example nearest_idle -- run --policy nearest-idle --set policies.nearest-idle.remove=6
//! ```

use std::process::ExitCode;

use iapetus::{Candidate, Plan, Policy, Reason, Registry, Resource, Router, Task, View};
use serde::{Deserialize, Serialize};

/// Gives the whole task to the first satellite that it can reach and that is idle by then.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct NearestIdle {
    /// Tokens to remove in every layer.
    remove: u16,
}

impl Policy for NearestIdle {
    fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
        let mut router = Router::new(view, view.origin(task), task.deadline);
        let idle = router
            .find(|reach| {
                view.node(reach.node).calendar(Resource::Processor).after(reach.arrival).is_empty()
            })
            .ok_or(Reason::new("all_busy"))?;
        let tokens = view.costs().shape.schedule(|_| self.remove);
        Ok(Plan::new().follow(&router.route(idle)).compute(idle.node, tokens))
    }
}

fn main() -> ExitCode {
    let about = "The first idle satellite takes the whole task";
    iapetus::main(&Registry::new().with_configured_policy(
        "nearest-idle",
        about,
        |policy: NearestIdle, _| Ok(policy),
    ))
}
