//! The vocabulary of Iapetus. Nothing here does I/O, reads a clock or awaits.
//!
//! - The [`World`] is plain data: who exists, who can talk to whom, and who is in sunlight.
//! - A [`CostModel`] is a task's model as a pipeline of stages. The [`SystemModel`] has one for each
//!   model on each [`Platform`], and says how a result is scored.
//! - A [`Ledger`] records what one manager has promised. A [`Situation`] is a copy of them all, and a
//!   [`View`] is that situation as one task meets it.
//! - A [`Policy`] reads the view and proposes a [`Plan`]. [`View::price`] validates it and lays it
//!   out in time as a [`Trajectory`], whose demands keep all [`limits`].
//! - A [`Backend`] runs the layers.

mod backend;
mod cached;
mod climate;
mod contact;
mod feed;
mod hardware;
mod ids;
mod ledger;
mod model;
mod objective;
mod per_model;
mod policy;
mod pricing;
mod queue;
pub mod random;
mod situation;
mod system;
mod task;
mod time;
mod topology;
mod world;

pub use backend::{Backend, BackendError, Computed, Dropped, Inference, Job, Payload};
pub use climate::Climate;
pub use contact::{Contact, Link, Sunlight};
pub use feed::{BatteryOutlook, Feed, FeedError, Segment};
pub use hardware::{Assignment, PerMode, Platform, Power, PowerMode};
pub use ids::{Claim, Domain, NodeId, SwarmId, TaskId};
pub use ledger::{Booking, Calendar, Ledger, NodeLedger, Overtake, Standing};
pub use model::{
    Answer, Codec, Coding, CodingTable, Compression, CompressionMethod, CostModel, Filter, Ingress,
    JpegCosts, LayerTimes, ListedStage, ModelShape, Next, Odds, Profile, Stage, Strength, Truth,
    Variant,
};
pub use objective::{Lyapunov, Objective, Pressure, Score, WeightProfile};
pub use per_model::PolicyPerModel;
pub use policy::{Candidate, Ending, Mode, Offer, Outcome, Policy, Reason};
pub use pricing::limits::{self, Demand, Limit, Stay, Stock, Stored, Thermal};
pub use pricing::{
    Action, ActionKind, Alternatives, Cursor, End, EndKind, Expected, Hop, Path, Plan, Portion,
    Quote, Reach, Refusal, Resource, Route, Router, Rules, Run, Scheduled, Step, Trajectory, View,
};
pub use queue::{Queue, Queued, QueuedState, Requests, Verdict, Wake};
pub use situation::{Ledgers, Situation};
pub use system::SystemModel;
pub use task::{Capture, Content, DESCRIPTOR_LEN, Descriptor, RecordedCoding, Task};
pub use time::{Interval, Span, Time};
pub use topology::{Satellite, Swarm, Topology, TopologyError};
pub use world::World;
