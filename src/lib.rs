//! Collaborative Vision Transformer inference in low-Earth-orbit constellations.
//!
//! This is the `iapetus` command as a library. Implement [`Policy`], register it, and your program
//! has the whole command line with your policy in it:
//!
//! ```no_run
//! use iapetus::{Candidate, Plan, Policy, Reason, Registry, Task, View};
//!
//! /// Runs everything at the source, merging eight tokens in each layer.
//! #[derive(Clone)]
//! struct LocalEight;
//!
//! impl Policy for LocalEight {
//!     fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
//!         Ok(Plan::new().compute(task.source, view.costs().shape.schedule(|_| 8)))
//!     }
//! }
//!
//! fn main() -> std::process::ExitCode {
//!     iapetus::main(&Registry::new().with_policy("local-eight", "r = 8 at the source", LocalEight))
//! }
//! ```
//!
//! [`Registry`] also takes settings, backends and compression methods. [`Staged`] and [`Setup`]
//! replace one stage of our own schedulers. To run a scenario from code, see [`Experiment`].
//!
//! What these pages show keeps working in later releases. Items that they hide belong to the runtime
//! and may change, as may the serde layout of any type here: the formats to rely on are the files
//! and the protocol that the manual describes.

mod cli;
mod commands;
#[cfg(feature = "zenoh")]
mod deployment;
mod disturbances;
mod error;
mod experiment;
mod external;
mod identity;
mod interrupt;
mod layout;
mod learned;
mod measured;
mod monitoring;
mod onlooker;
mod recorder;
mod registry;
mod report;
mod reproduce;
mod results;
mod sweep;
#[cfg(feature = "torch")]
mod trainer;
mod watchdog;

pub use cli::main;
pub use error::Error;
pub use experiment::Experiment;
pub use iapetus_backends::CostTable;
pub use iapetus_core::{
    Action, Alternatives, Backend, BackendError, Booking, Calendar, Candidate, Claim, Codec,
    Coding, Compression, CompressionMethod, Computed, Contact, Content, CostModel, Cursor,
    DESCRIPTOR_LEN, Descriptor, Domain, Ending, FeedError, Hop, Inference, Ingress, Interval, Job,
    Ledger, Link, Lyapunov, Mode, ModelShape, NodeId, NodeLedger, Objective, Offer, Payload, Plan,
    Policy, Power, PowerMode, Pressure, Quote, Reach, Reason, Refusal, Resource, Route, Router,
    Run, Satellite, Scheduled, Score, Span, Step, Sunlight, Swarm, SwarmId, SystemModel, Task,
    TaskId, Time, Topology, Trajectory, View, World, random,
};
pub use iapetus_policies::{Estimate, QualityModel};
pub use iapetus_runtime::{
    Breakdown, Decision, Distribution, Finished, Flow, Observer, Outcome, RunError, Share,
    Statistics, StepRecord, TaskRecord,
};
pub use iapetus_scenarios::{Scenario, ScenarioError};
#[doc(hidden)]
pub use registry::PolicyFactory;
pub use registry::{Registry, Setup, Staged};
