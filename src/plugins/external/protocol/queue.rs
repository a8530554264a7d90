//! What the call `review` shows a policy, and what the policy answers.

use iapetus_core::{Verdict, Wake};
use serde::{Deserialize, Serialize};

use super::values::Task;

#[derive(Serialize)]
pub(crate) struct Queue {
    pub(crate) wake: Wake,
    pub(crate) entries: Vec<Queued>,
    pub(crate) lacking_bytes: u64,
}

#[derive(Serialize)]
pub(crate) struct Queued {
    pub(crate) task: Task,
    pub(crate) state: &'static str,
    /// Of a plan that is booked.
    pub(crate) start_s: Option<f64>,
    pub(crate) end_s: Option<f64>,
    pub(crate) layers_done: usize,
    pub(crate) stored_bytes: u64,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Requests {
    /// Each with the id of its task.
    pub(crate) verdicts: Vec<(u64, Verdict)>,
    pub(crate) timers_s: Vec<f64>,
    pub(crate) ignored: Vec<Wake>,
}
