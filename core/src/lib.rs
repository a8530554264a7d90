//! The vocabulary of Iapetus. Nothing here does I/O, reads a clock or awaits.
//!
//! - The [`World`] is plain data: who exists, who can talk to whom, and who is in sunlight.
//! - The [`SystemModel`] says what work costs in time and energy, and how a result is scored.
//! - A [`Ledger`] records what one manager has promised; a [`View`] is a planner's copy of them all.
//! - A [`Policy`] reads the view and proposes a [`Plan`]. [`View::price`] validates it and lays it
//!   out in time as a [`Trajectory`], by the same rules for every policy.
//! - A [`Backend`] runs the layers.

mod accounting;
mod backend;
mod cached;
mod codec;
mod communication;
mod compression;
mod contact;
mod cost;
mod delivery;
mod feed;
mod fleet;
mod hardware;
mod hop;
mod ids;
mod ledger;
mod objective;
mod path;
mod per_model;
mod plan;
mod policy;
mod power;
pub mod random;
mod refusal;
mod resumption;
mod route;
mod routing;
mod rules;
mod shortest_paths;
mod system;
mod task;
mod thermal;
mod time;
mod topology;
mod trajectory;
mod transfers;
mod validation;
mod view;
mod vit;
mod world;

pub use backend::{Backend, BackendError, Computed, Inference, Job, Payload};
pub use codec::{Codec, Coding};
pub use communication::Communication;
pub use compression::CompressionMethod;
pub use contact::{Contact, Link, Sunlight};
pub use cost::{CostModel, Ingress, LayerTimes, Profile};
pub use feed::{BatteryOutlook, Feed, FeedError, Segment};
pub use fleet::{Assignment, Capacity, Fleet, Platform};
pub use hardware::Run;
pub use hop::Hop;
pub use ids::{Claim, Domain, NodeId, SwarmId, TaskId};
pub use ledger::{Booking, Calendar, Ledger, NodeLedger};
pub use objective::{Lyapunov, Objective, Pressure, Score, WeightProfile};
pub use path::Path;
pub use per_model::{BackendPerAssignment, PolicyPerModel};
pub use plan::{Cursor, Plan, Step};
pub use policy::{Candidate, Ending, Mode, Offer, Outcome, Policy, Reason};
pub use power::{Power, PowerMode};
pub use refusal::Refusal;
pub use route::{Reach, Route};
pub use routing::{Alternatives, Router};
pub use rules::Rules;
pub use system::SystemModel;
pub use task::{Capture, Content, DESCRIPTOR_LEN, Descriptor, Task};
pub use thermal::Thermal;
pub use time::{Interval, Span, Time};
pub use topology::{Satellite, Swarm, Topology, TopologyError};
pub use trajectory::{Action, ActionKind, Quote, Resource, Scheduled, Trajectory};
pub use view::View;
pub use vit::{Compression, ModelShape};
pub use world::World;
