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
//! To run a scenario from code, see [`Experiment`].

mod cli;
mod commands;
#[cfg(feature = "zenoh")]
mod deployment;
mod error;
mod experiment;
mod identity;
mod interrupt;
mod learned;
mod measured;
mod monitoring;
mod recorder;
mod registry;
mod results;
#[cfg(feature = "torch")]
mod trainer;

pub use cli::main;
pub use error::Error;
pub use experiment::Experiment;
pub use iapetus_core::{
    Alternatives, Candidate, Codec, Compression, CostModel, Cursor, Interval, Mode, NodeId, Offer,
    Plan, Policy, PowerMode, Quote, Reach, Reason, Refusal, Resource, Route, Router, Span, SwarmId,
    Task, Time, Trajectory, View,
};
pub use iapetus_runtime::{Finished, Flow, Observer, Outcome, Statistics, StepRecord, TaskRecord};
pub use iapetus_scenarios::Scenario;
pub use registry::{PolicyFactory, Registry, Setup};
