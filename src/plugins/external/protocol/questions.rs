//! What a policy may ask during a call, and the replies.

use serde::{Deserialize, Serialize};

use super::values::{Contact, Cursor, Node, NodeState, Plan, Quote, Route, Swarm, TimedStep};

#[derive(Deserialize)]
#[serde(tag = "question", rename_all = "snake_case")]
pub(crate) enum Question {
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
pub(crate) struct OptionsQuestion {
    pub(crate) schedules: Vec<Vec<u16>>,
    pub(crate) count: usize,
    #[serde(default)]
    pub(crate) among: usize,
    pub(crate) ground: bool,
    #[serde(default)]
    pub(crate) cut: usize,
    pub(crate) head: Option<Plan>,
    pub(crate) start: Option<Cursor>,
}

#[derive(Serialize)]
#[serde(untagged)]
pub(crate) enum Reply {
    Priced {
        quote: Quote,
        steps: Vec<TimedStep>,
    },
    After(Cursor),
    /// `latency_s` and `battery_j` have an entry for each schedule on the first route, then for each on
    /// the second, and so on. It is nil where that plan is refused.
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
    Route(Option<Route>),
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
