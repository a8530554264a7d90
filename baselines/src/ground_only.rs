//! GroundOnly: no computing in orbit, as with a conventional "bent pipe" satellite.

use iapetus_core::{Candidate, Interval, Plan, Policy, Reason, Router, Task, View};
use serde::{Deserialize, Serialize};

/// Sends the whole input to a station. It is also the `[policies.ground-only]` table of a scenario.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct GroundOnly {
    /// Whether other satellites may carry it down. Otherwise it waits for the source's own contact.
    pub relay: bool,
}

impl GroundOnly {
    /// With `relay = true`.
    pub const RELAYED: Self = Self { relay: true };
}

impl Policy for GroundOnly {
    fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
        if !self.relay {
            return straight_down(task, view);
        }
        let mut router = Router::new(view, view.origin(task), task.deadline).with_ground();
        let exit = router
            .find(|reach| view.topology().is_station(reach.node))
            .ok_or(Reason::new("no_route"))?;
        Ok(Plan::new().follow(&router.route(exit)).compute(exit.node, view.costs().shape.dense()))
    }
}

/// The whole dense task, down the source's own link to the station that has it first.
pub(crate) fn straight_down(task: &Task, view: &View) -> Result<Plan, Reason> {
    let ready = view.departure(&view.origin(task)).ok_or(Reason::new("no_contact"))?;
    let lifetime = Interval::new(ready, task.deadline);
    match view.downlink(task.source, view.costs().input_bytes, lifetime) {
        Some(hop) => Ok(Plan::new().send(hop.to).compute(hop.to, view.costs().shape.dense())),
        None if view.world().passes(task.source, lifetime).next().is_none() => {
            Err(Reason::new("no_contact"))
        }
        None => Err(Reason::new("deadline")),
    }
}
