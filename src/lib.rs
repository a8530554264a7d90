//! Collaborative Vision Transformer inference in low-Earth-orbit constellations.
//!
//! A satellite captures more images than it can classify in time. Each batch of images is a [`Task`],
//! with a deadline and a quality target. A [`Policy`] decides how many tokens each layer of the model
//! keeps, and which satellite or ground station runs the layer. This crate simulates such a
//! constellation, or deploys it on several machines, with our policies or yours.
//!
//! # Run a scenario
//!
//! A [`Scenario`] holds every setting. An [`Experiment`] joins it to the policy that it names, which
//! a [`Registry`] knows how to build. An [`Observer`], such as [`Statistics`], is told of each task as
//! it ends. The same scenario and seed always give the same results.
//!
//! ```
//! use iapetus::{Experiment, Registry, Scenario, Statistics};
//!
//! // The paper's 528 satellites, for 4 s at 5 tasks a second.
//! let scenario = Scenario::preset("paper")?.with(&["time.horizon_s=4", "policy=greedy"])?;
//! let finished = Experiment::new(scenario, &Registry::new())?.run(Statistics::default());
//! finished.result?;
//!
//! // TAR is the share of tasks that met both their deadline and their quality target.
//! assert_eq!(finished.observer.released, 20);
//! assert_eq!(finished.observer.tar(), 1.0);
//! # Ok::<(), iapetus::Error>(())
//! ```
//!
//! # Write a policy
//!
//! A policy proposes, and the runtime accounts. [`Policy::plan`] gets a task and a [`View`], which is
//! all that a satellite can know: the coming contacts and sunlight, and what is booked on every
//! processor and link. It answers with a [`Plan`], a list of steps without times, or with a
//! [`Reason`] for turning the task down.
//!
//! A [`Router`] finds where the data can get to, and [`View::price`] says when each step of a plan
//! would run and what it would draw from the batteries. The runtime admits plans with that same
//! function, so a policy can try out as many as it likes and take the best.
//!
//! ```
//! use iapetus::{Candidate, Experiment, Plan, Policy, Reason, Registry, Router, Scenario};
//! use iapetus::{Statistics, Task, View};
//!
//! /// Merges four tokens in each layer, on whichever nearby satellite finishes first.
//! #[derive(Clone)]
//! struct Soonest;
//!
//! impl Policy for Soonest {
//!     fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
//!         let tokens = view.costs().shape.schedule(|_layer| 4);
//!         let input = view.origin(task);
//!         let mut priced = Vec::new();
//!         for route in Router::new(view, input, task.deadline).routes(5, |_node| true) {
//!             let node = route.hops.last().copied().unwrap_or(task.source);
//!             let plan = Plan::new().follow(&route).compute(node, tokens.clone());
//!             // A plan that would miss the deadline or drain a battery is refused.
//!             if let Ok(trajectory) = view.price(task, input, &plan) {
//!                 priced.push((trajectory.finish, plan));
//!             }
//!         }
//!         let soonest = priced.into_iter().min_by_key(|(finish, _)| *finish);
//!         soonest.map(|(_, plan)| plan).ok_or(Reason::new("too_busy"))
//!     }
//! }
//!
//! let registry = Registry::new().with_policy("soonest", "Whoever finishes first", Soonest);
//! let scenario = Scenario::preset("paper")?.with(&["time.horizon_s=4", "policy=soonest"])?;
//! let finished = Experiment::new(scenario, &registry)?.run(Statistics::default());
//! assert_eq!(finished.observer.admitted, 20);
//! # Ok::<(), iapetus::Error>(())
//! ```
//!
//! # Get the whole command line
//!
//! Give your registry to [`main`], and your program has `run`, `sweep`, `report`, `node` and every
//! other command of `iapetus`, with your policy among the built-in ones.
//!
//! ```no_run
//! fn main() -> std::process::ExitCode {
//!     let registry = iapetus::Registry::new(); // .with_policy(…)
//!     iapetus::main(&registry)
//! }
//! ```
//!
//! Only [`main`] prints, catches signals, or trains a learned policy whose model is missing.
//!
//! # Where to go next
//!
//! | To | See |
//! |---|---|
//! | Give a policy settings of its own | [`Registry::with_configured_policy`] |
//! | Know what removing tokens costs a task | [`Setup::quality`], [`QualityModel`] |
//! | Choose which swarms plan a task, or among their plans | [`Policy::screen`], [`Policy::select`] |
//! | Replace one stage of our schedulers | [`Staged`], [`Setup`] |
//! | Change what runs the layers, or how tokens are removed | [`Backend`], [`CompressionMethod`] |
//! | Keep every task and step | [`TaskRecord`], [`StepRecord`] |
//!
//! # Stability
//!
//! What the manual and the examples on these pages show keeps working in later releases. Other items
//! may change, as may the serde layout of any type here: the formats to rely on are the files and the
//! protocol that the manual describes.

mod cli;
#[cfg(feature = "zenoh")]
mod deployment;
#[doc(hidden)]
pub mod embedding;
mod error;
mod experiment;
mod models;
mod plugins;
mod results;
mod shell;
mod studies;

pub use cli::main;
#[doc(hidden)]
pub use cli::{main_within, usage_error};
pub use error::Error;
pub use experiment::Experiment;
pub use iapetus_backends::CostTable;
pub use iapetus_core::{
    Action, Alternatives, Backend, BackendError, Booking, Calendar, Candidate, Claim, Climate,
    Codec, Coding, CodingTable, Compression, CompressionMethod, Computed, Contact, Content,
    CostModel, Cursor, DESCRIPTOR_LEN, Demand, Descriptor, Domain, Dropped, End, EndKind, Ending,
    Expected, FeedError, Filter, Hop, Inference, Ingress, Interval, Job, Ledger, Limit, Link,
    ListedStage, Lyapunov, Mode, ModelShape, Next, NodeId, NodeLedger, Objective, Odds, Offer,
    Overtake, Path, Payload, PerMode, Plan, Platform, Policy, Portion, Power, PowerMode, Pressure,
    Queue, Queued, QueuedState, Quote, Reach, Reason, Refusal, Resource, Route, Router, Rules, Run,
    Satellite, Scheduled, Score, Situation, Span, Stage, Standing, Stay, Step, Stock, Stored,
    Sunlight, Swarm, SwarmId, SystemModel, Task, TaskId, Thermal, Time, Topology, Trajectory,
    Variant, View, Wake, World, random,
};
pub use iapetus_policies::{Estimate, QualityModel};
pub use iapetus_runtime::{
    Breakdown, Decision, Distribution, EventTasks, Finished, Flow, Observer, Outcome, RunError,
    Share, Statistics, StepRecord, TaskRecord,
};
pub use iapetus_scenarios::{Positions, Scenario, ScenarioError};
#[doc(hidden)]
pub use plugins::PolicyFactory;
pub use plugins::{Registry, Setup, Staged};
#[doc(hidden)]
pub use studies::{bound::most_accomplished, hindsight::Problem as HindsightProblem};
