//! The values that calls, answers, questions and replies are made of.

use iapetus_core::{Mode, PowerMode};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

pub(crate) type Node = u32;
pub(crate) type Swarm = u32;

#[derive(Serialize)]
pub(crate) struct Task {
    pub(crate) id: u64,
    pub(crate) source: Node,
    pub(crate) task_class: u32,
    pub(crate) release_s: f64,
    pub(crate) deadline_s: f64,
    pub(crate) quality_target: f64,
    pub(crate) descriptor: Vec<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) target: Option<String>,
    pub(crate) priority: i32,
    pub(crate) cloud_share: f64,
    pub(crate) has_passed_filter: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) event_s: Option<f64>,
    pub(crate) value: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) input_bytes: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) capture: Option<u64>,
    pub(crate) queued_behind: u32,
    pub(crate) unbooked_transfers: u32,
    pub(crate) unbooked_bytes: u64,
}

/// What a view has that depends on its task.
#[derive(Serialize)]
pub(crate) struct Terms {
    pub(crate) start: Cursor,
    pub(crate) cost_rates: CostRates,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) sizes: Option<Sizes>,
}

/// What a task with a size of its own has in place of the world's sizes.
#[derive(Serialize)]
pub(crate) struct Sizes {
    pub(crate) input_bytes: u64,
    pub(crate) result_bytes: Option<u64>,
    /// By stage and variant.
    pub(crate) output_bytes: Vec<Vec<u64>>,
}

/// What a second of latency, a joule of battery draw and a unit of quality loss add to one task's Φ.
#[derive(Serialize)]
pub(crate) struct CostRates {
    pub(crate) per_second: f64,
    pub(crate) per_joule: f64,
    pub(crate) per_loss: f64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Cursor {
    pub(crate) holder: Node,
    pub(crate) ready_s: f64,
    pub(crate) layers_done: usize,
    pub(crate) tokens: u16,
    #[serde(default)]
    pub(crate) needs_resize: bool,
    #[serde(default)]
    pub(crate) keep: Option<f64>,
    #[serde(default)]
    pub(crate) needs_filter: bool,
    #[serde(default)]
    pub(crate) skipped: usize,
    #[serde(default)]
    pub(crate) quality: Option<f64>,
    #[serde(default)]
    pub(crate) is_past_backhaul: bool,
}

/// An unknown key is refused here, in a plan and in a step, since it is most likely a misspelt one.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Candidate {
    pub(crate) swarm: Swarm,
    pub(crate) mode: Mode,
    #[serde(default)]
    pub(crate) margin_s: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) note: Option<ByteBuf>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Plan {
    pub(crate) steps: Vec<Step>,
    #[serde(default)]
    pub(crate) expected_loss: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) overtakes: Option<Overtake>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum Overtake {
    Ordinary {},
    DueAfter { time_s: f64 },
    Lesser { time_s: f64 },
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum Step {
    Compute { node: Node, tokens: Vec<u16> },
    Filter {},
    AwaitAnswer {},
    Transfer { to: Node },
    Encode { keep: f64 },
    Wait { until_s: f64 },
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Offer {
    pub(crate) candidate: Candidate,
    pub(crate) plan: Plan,
    pub(crate) quote: Quote,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Quote {
    pub(crate) latency_s: f64,
    pub(crate) battery_j: f64,
    pub(crate) cost: f64,
    pub(crate) psi_workload: f64,
    pub(crate) psi_battery: f64,
    pub(crate) psi_cost: f64,
    #[serde(default)]
    pub(crate) expected_latency_s: f64,
    #[serde(default)]
    pub(crate) expected_battery_j: f64,
    #[serde(default)]
    pub(crate) expected_cost: f64,
}

#[derive(Serialize)]
pub(crate) struct TimedStep {
    pub(crate) node: Node,
    pub(crate) to: Option<Node>,
    pub(crate) start_s: f64,
    pub(crate) end_s: f64,
    pub(crate) battery_j: f64,
    pub(crate) is_backhaul: bool,
}

#[derive(Serialize)]
pub(crate) struct Route {
    pub(crate) hops: Vec<Node>,
    pub(crate) arrival_s: f64,
    pub(crate) battery_j: f64,
}

#[derive(Serialize)]
pub(crate) struct Contact {
    pub(crate) to: Node,
    pub(crate) start_s: f64,
    pub(crate) end_s: f64,
    pub(crate) rate_bps: f64,
    pub(crate) delay_s: f64,
    pub(crate) is_cut: bool,
}

#[derive(Serialize)]
pub(crate) struct NodeState {
    pub(crate) mode: PowerMode,
    pub(crate) battery_j: Option<f64>,
    pub(crate) temperature_c: Option<f64>,
    pub(crate) is_down: bool,
    pub(crate) idle_s: f64,
    pub(crate) last_sensed_s: Option<f64>,
    pub(crate) bookings: Vec<Booking>,
    pub(crate) stored_bytes: Option<u64>,
    pub(crate) solar_w: Option<f64>,
}

#[derive(Serialize)]
pub(crate) struct Booking {
    pub(crate) resource: &'static str,
    pub(crate) to: Option<Node>,
    pub(crate) task: u64,
    pub(crate) start_s: f64,
    pub(crate) end_s: f64,
}
