//! What a policy may ask during a call, and the replies.

use iapetus_core::{Outcome, Wake};
use serde::{Deserialize, Serialize};

use super::observations::{Layer, LayerQuestion, TaskQuestion, Ways};
use super::queue::Requests;
use super::values::{
    Candidate, Contact, Cursor, Node, NodeState, Offer, Overtake, Plan, Quote, Route, Swarm, Terms,
    TimedStep,
};
use super::world::World;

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
    Task(TaskQuestion),
    Layer(LayerQuestion),
    BuiltIn(BaseQuestion),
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
    /// Puts the question that is `asked` to another view than that of the call.
    OnView {
        /// One of the queue that is being reviewed.
        task: Option<u64>,
        overtakes: Option<Overtake>,
        asked: Box<Question>,
    },
    Terms {},
    World {},
}

#[derive(Default, Deserialize)]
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
    /// Whether the reply is to say why each plan was dropped.
    #[serde(default)]
    pub(crate) explain: bool,
}

/// Why `options` has no price for a schedule, by its place among those that were asked about.
#[derive(Serialize)]
pub(crate) struct Dropped {
    /// The place of its route, unless it did not get as far as one.
    pub(crate) route: Option<usize>,
    pub(crate) schedule: usize,
    pub(crate) code: &'static str,
    pub(crate) detail: String,
}

/// Which of a policy's bases is called, and what it is to believe in place of the task's own values.
#[derive(Deserialize)]
pub(crate) struct BaseCall {
    pub(crate) name: String,
    pub(crate) deadline_s: Option<f64>,
    pub(crate) quality_target: Option<f64>,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Stage {
    Screen,
    Plan,
    Select,
    Resume,
    Rank,
    Review,
}

/// It has the keys that the runtime's own call of that `stage` would have.
#[derive(Deserialize)]
pub(crate) struct BaseQuestion {
    pub(crate) base: BaseCall,
    pub(crate) stage: Stage,
    pub(crate) candidate: Option<Candidate>,
    #[serde(default)]
    pub(crate) offers: Vec<Offer>,
    #[serde(default)]
    pub(crate) tokens: Vec<u16>,
    pub(crate) wake: Option<Wake>,
}

/// What a base is told of a task's end. The call `ended` has no questions, so its answer lists these.
#[derive(Deserialize)]
pub(crate) struct BaseEnding {
    pub(crate) base: BaseCall,
    pub(crate) promised_s: f64,
    pub(crate) latency_s: Option<f64>,
    pub(crate) outcome: Outcome,
    pub(crate) battery_j: f64,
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
        #[serde(skip_serializing_if = "Option::is_none")]
        dropped: Option<Vec<Dropped>>,
    },
    Task(Ways),
    Layer(Layer),
    Candidates(Vec<Candidate>),
    Plan(Plan),
    /// The index of an offer.
    Choice(usize),
    Rank(f64),
    Requests(Requests),
    Terms(Terms),
    World(Box<World>),
    /// Latitudes and longitudes.
    Positions(Vec<Option<[f64; 2]>>),
    Batch(Vec<Reply>),
    Refused {
        code: String,
        detail: String,
        #[serde(skip_serializing_if = "Option::is_none")]
        until_s: Option<f64>,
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
