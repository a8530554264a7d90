//! Every message and value of the policy protocol, exactly as it is on the wire.
//!
//! This file imports nothing from the rest of Iapetus, so no change there can alter what a released
//! policy receives. Keys may be added here. None may be renamed, removed or given another type.

use serde::{Deserialize, Serialize};
use serde_bytes::{ByteBuf, Bytes};

pub(super) const VERSION: u32 = 1;

pub(super) type Node = u32;
pub(super) type Swarm = u32;

/// A message from the runtime to the policy.
#[derive(Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(super) enum ToPolicy<'a> {
    Hello {
        protocol: u32,
        seed: u64,
        settings: &'a serde_json::Value,
    },
    World {
        world: &'a World,
    },
    Screen(Decision),
    Plan(Decision),
    Select(Decision),
    Resume(Decision),
    Ended {
        instance: u64,
        task: Task,
        promised_s: f64,
        latency_s: Option<f64>,
        outcome: &'static str,
        battery_j: f64,
    },
    Save {
        instance: u64,
    },
    Restore {
        instance: u64,
        state: &'a Bytes,
    },
    Reply {
        value: Reply,
    },
    /// The reply to a question that makes no sense.
    #[serde(rename = "reply")]
    BadQuestion {
        error: String,
    },
    /// How a task ended. Only a learner is told.
    Record(Record),
    /// How it will end if it runs as priced. Only a learner in this process is told.
    Verdict(Record),
    #[cfg(feature = "zenoh")]
    End,
}

#[derive(Serialize)]
pub(super) struct Record {
    pub(super) task: u64,
    pub(super) outcome: &'static str,
    pub(super) cost: Option<f64>,
}

/// The kind of a message from the policy. An `Ask` is then read again as a [`Question`], and an
/// `Answer` as an [`Answer`] of the type that the call expects.
#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(super) enum FromPolicy {
    Ready,
    Ask,
    Answer,
    Reject {
        code: String,
        #[serde(default)]
        detail: String,
    },
    Error {
        message: String,
    },
}

#[derive(Deserialize)]
pub(super) struct Answer<T> {
    pub(super) value: T,
}

/// A call that a policy may leave to its default. It answers `hello` with those that it implements.
#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum OptionalCall {
    Screen,
    Select,
    Resume,
    Ended,
    /// Includes `restore`.
    Save,
    /// `plan`, which every policy has, or a call of a later version.
    #[serde(other)]
    Other,
}

/// A call during which the policy may ask questions.
#[derive(Serialize)]
pub(super) struct Decision {
    pub(super) instance: u64,
    pub(super) task: Task,
    pub(super) now_s: f64,
    pub(super) start: Cursor,
    /// For `plan`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) candidate: Option<Candidate>,
    /// For `select`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) offers: Option<Vec<Offer>>,
    /// For `resume`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) tokens: Option<Vec<u16>>,
}

#[derive(Deserialize)]
#[serde(tag = "question", rename_all = "snake_case")]
pub(super) enum Question {
    Price {
        plan: Plan,
        swarm: Option<Swarm>,
        start: Option<Cursor>,
        /// Whether the reply may leave out the steps.
        #[serde(default)]
        brief: bool,
    },
    After {
        plan: Plan,
        start: Option<Cursor>,
    },
    Options(OptionsQuestion),
    Positions {
        nodes: Vec<Node>,
        time_s: f64,
    },
    Batch {
        questions: Vec<Question>,
    },
    Routes {
        to: Option<Node>,
        count: usize,
        start: Option<Cursor>,
    },
    Nearest {
        count: usize,
        hops: Option<u32>,
        ground: bool,
        seconds_per_joule: f64,
        start: Option<Cursor>,
    },
    Downlink {
        node: Node,
        bytes: u64,
        ready_s: f64,
    },
    Delivery {
        node: Node,
        ready_s: f64,
    },
    Contacts {
        node: Node,
        until_s: f64,
    },
    Sunlight {
        node: Node,
    },
    Node {
        node: Node,
    },
    Pressure {
        swarm: Swarm,
    },
    EarliestRun {
        node: Node,
        ready_s: f64,
        tokens: Vec<u16>,
        start: Option<Cursor>,
    },
    Quality {
        tokens: Vec<u16>,
    },
}

#[derive(Deserialize)]
pub(super) struct OptionsQuestion {
    pub(super) schedules: Vec<Vec<u16>>,
    pub(super) count: usize,
    #[serde(default)]
    pub(super) among: usize,
    pub(super) ground: bool,
    #[serde(default)]
    pub(super) cut: usize,
    pub(super) head: Option<Plan>,
    pub(super) start: Option<Cursor>,
}

#[derive(Serialize)]
#[serde(untagged)]
pub(super) enum Reply {
    Priced {
        quote: Quote,
        steps: Vec<TimedStep>,
    },
    After(Cursor),
    /// The last two go by route and then by schedule, with nothing where that plan is refused.
    Options {
        start: Cursor,
        head_j: f64,
        routes: Vec<Route>,
        latency_s: Vec<Option<f64>>,
        battery_j: Vec<Option<f64>>,
    },
    /// Latitudes and longitudes.
    Positions(Vec<Option<[f64; 2]>>),
    Batch(Vec<Reply>),
    Refused {
        code: String,
        detail: String,
    },
    Routes(Vec<Route>),
    Downlink(Option<Route>),
    Delivery(Option<Route>),
    Contacts(Vec<Contact>),
    /// The start and end of each stretch of sunlight.
    Sunlight(Vec<[f64; 2]>),
    Node(NodeState),
    EarliestRun(Option<TimedStep>),
    Pressure {
        queue: f64,
        depletion: f64,
    },
    Quality {
        quality: f64,
        conservative: f64,
        loss: f64,
    },
}

/// What never changes in a run.
#[derive(Serialize)]
pub(super) struct World {
    pub(super) satellites: Vec<Satellite>,
    pub(super) stations: Vec<String>,
    pub(super) swarms: Vec<Vec<Node>>,
    pub(super) planes: Vec<Vec<Node>>,
    pub(super) look_ahead_s: f64,
    pub(super) relative_target: bool,
    pub(super) model: Model,
    pub(super) times: TimesByMode,
    pub(super) power: Power,
    pub(super) objective: Objective,
    pub(super) lyapunov: Lyapunov,
    /// That of the satellites which are on no platform.
    pub(super) thermal: Option<Thermal>,
    pub(super) platforms: Vec<Platform>,
    /// Nothing if results stay in orbit.
    pub(super) result_bytes: Option<u64>,
    pub(super) terminals: Option<u32>,
    /// By station.
    pub(super) antennas: Vec<Option<u32>>,
    pub(super) rules: Rules,
}

#[derive(Serialize)]
pub(super) struct Rules {
    pub(super) ready_times: bool,
    pub(super) fixed_paths: Option<u8>,
    pub(super) held_paths: bool,
    pub(super) sunlight_credit: bool,
}

#[derive(Serialize)]
pub(super) struct Platform {
    pub(super) name: String,
    pub(super) nodes: Vec<Node>,
    /// Nothing if it cannot run the model.
    pub(super) times: Option<TimesByMode>,
    pub(super) power: Power,
    pub(super) thermal: Option<Thermal>,
}

#[derive(Serialize)]
pub(super) struct Thermal {
    pub(super) resistance_k_per_w: f64,
    pub(super) time_constant_s: f64,
    pub(super) ambient_c: f64,
    pub(super) idle_w: f64,
    pub(super) limit_c: f64,
}

#[derive(Serialize)]
pub(super) struct Satellite {
    pub(super) name: String,
    pub(super) plane: u32,
    pub(super) slot: u32,
    pub(super) swarm: Swarm,
    pub(super) shell: Option<String>,
}

#[derive(Serialize)]
pub(super) struct Model {
    pub(super) layers: u16,
    pub(super) tokens: u16,
    pub(super) width: u32,
    pub(super) images: u32,
    pub(super) input_bytes: u64,
    pub(super) compression: &'static str,
    pub(super) ingress: &'static str,
}

#[derive(Serialize)]
pub(super) struct TimesByMode {
    pub(super) sunlit: Times,
    pub(super) eclipse: Times,
    pub(super) ground: Times,
}

#[derive(Serialize)]
pub(super) struct Times {
    pub(super) fixed_s: Vec<f64>,
    pub(super) attention_s: Vec<f64>,
    pub(super) compress_s: Vec<f64>,
    pub(super) mlp_s: Vec<f64>,
    pub(super) resize_s: f64,
}

#[derive(Serialize)]
pub(super) struct Power {
    pub(super) base_w: f64,
    pub(super) solar_w: f64,
    pub(super) compute_sunlit_w: f64,
    pub(super) compute_eclipse_w: f64,
    pub(super) isl_w: f64,
    pub(super) gsl_w: f64,
    pub(super) battery_wh: f64,
    pub(super) reserve: f64,
    pub(super) initial_charge: f64,
}

#[derive(Serialize)]
pub(super) struct Objective {
    pub(super) latency: f64,
    pub(super) energy: f64,
    pub(super) quality: f64,
    pub(super) energy_ref_j: f64,
}

#[derive(Serialize)]
pub(super) struct Lyapunov {
    pub(super) cost_weight: f64,
    pub(super) slot_s: f64,
    pub(super) queue_target: f64,
    pub(super) queue_ref: f64,
    pub(super) battery_ref_j: f64,
}

#[derive(Serialize)]
pub(super) struct Task {
    pub(super) id: u64,
    pub(super) source: Node,
    pub(super) task_class: u32,
    pub(super) release_s: f64,
    pub(super) deadline_s: f64,
    pub(super) quality_target: f64,
    pub(super) descriptor: Vec<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) target: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Cursor {
    pub(super) holder: Node,
    pub(super) ready_s: f64,
    pub(super) layers_done: usize,
    pub(super) tokens: u16,
    #[serde(default)]
    pub(super) needs_resize: bool,
    #[serde(default)]
    pub(super) keep: Option<f64>,
}

/// In this, a plan and a step, an unknown key is most likely a misspelt one, so it is refused.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Candidate {
    pub(super) swarm: Swarm,
    pub(super) mode: Mode,
    #[serde(default)]
    pub(super) margin_s: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) note: Option<ByteBuf>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Mode {
    Satellite,
    GroundAssisted,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Plan {
    pub(super) steps: Vec<Step>,
    #[serde(default)]
    pub(super) expected_loss: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
pub(super) enum Step {
    Compute { node: Node, tokens: Vec<u16> },
    Transfer { to: Node },
    Encode { keep: f64 },
    Wait { until_s: f64 },
}

#[derive(Serialize)]
pub(super) struct Offer {
    pub(super) candidate: Candidate,
    pub(super) plan: Plan,
    pub(super) quote: Quote,
}

#[derive(Serialize)]
pub(super) struct Quote {
    pub(super) latency_s: f64,
    pub(super) battery_j: f64,
    pub(super) cost: f64,
    pub(super) psi_workload: f64,
    pub(super) psi_battery: f64,
    pub(super) psi_cost: f64,
}

#[derive(Serialize)]
pub(super) struct TimedStep {
    pub(super) node: Node,
    pub(super) to: Option<Node>,
    pub(super) start_s: f64,
    pub(super) end_s: f64,
    pub(super) battery_j: f64,
}

#[derive(Serialize)]
pub(super) struct Route {
    pub(super) hops: Vec<Node>,
    pub(super) arrival_s: f64,
    pub(super) battery_j: f64,
}

#[derive(Serialize)]
pub(super) struct Contact {
    pub(super) to: Node,
    pub(super) start_s: f64,
    pub(super) end_s: f64,
    pub(super) rate_bps: f64,
    pub(super) delay_s: f64,
    pub(super) is_cut: bool,
}

#[derive(Serialize)]
pub(super) struct NodeState {
    pub(super) mode: &'static str,
    pub(super) battery_j: Option<f64>,
    pub(super) temperature_c: Option<f64>,
    pub(super) is_down: bool,
    pub(super) idle_s: f64,
    pub(super) last_sensed_s: Option<f64>,
    pub(super) bookings: Vec<Booking>,
}

#[derive(Serialize)]
pub(super) struct Booking {
    pub(super) resource: &'static str,
    pub(super) to: Option<Node>,
    pub(super) task: u64,
    pub(super) start_s: f64,
    pub(super) end_s: f64,
}
