//! The actors of Iapetus, their messages, and the fabrics that carry them.
//!
//! One task passes through four roles, each a state machine without I/O inside a thin actix actor:
//!
//! 1. Its **sensing satellite** screens swarms and sends a candidate to each chosen leader.
//! 2. Each **swarm leader** answers with a plan. The source prices them and selects one.
//! 3. That plan's leader commits it: every **resource manager** and **ground endpoint** that it
//!    touches first holds its part under a lease, and is then told to confirm or to abort.
//! 4. The source hands the data over. Managers run the steps and pass it on, and the last one
//!    reports to the source, which publishes the task's [`TaskRecord`].
//!
//! # Ordering contract
//!
//! A [`Simulation`] delivers one message at a time, in order of virtual time and then of sending.
//! A role finishes with one message before the next is delivered to anyone. Nothing reads the
//! wall clock except to measure decision time, so a scenario and a seed fix every record.
//!
//! A [`Host`] runs some of the same actors on the wall clock, and reaches the rest through a
//! [`Network`]. It keeps that order among its own events. What arrives from another host takes its
//! place by the time of its arrival, so two deployed runs may differ.

mod actor;
mod clock;
mod control;
mod dispatch;
mod distribution;
mod encoding;
mod error;
mod hazards;
mod host;
mod key;
mod message;
mod observer;
mod processing;
mod reasons;
mod record;
mod replay;
mod roles;
mod simulation;
mod snapshot;
mod statistics;
mod task_totals;
mod telemetry;
mod timeline;

pub use clock::Clock;
pub use control::ControlTraffic;
pub use dispatch::Finished;
pub use distribution::Distribution;
pub use error::{PluginKind, RunError};
pub use hazards::{Churn, Hazards, LinkStates, Part, Partition};
pub use host::{
    Compute, Contact, Destination, Host, HostId, HostRecord, InboxSender, LAG_ALLOWANCE, Network,
    Placement, RecordedSteps, Roster, Shipment,
};
pub use iapetus_core::Outcome;
pub use observer::{Flow, Observer};
pub use processing::{Backends, MakeBackend, process};
pub use record::{Breakdown, Decision, StepRecord, TaskRecord};
pub use replay::{Device, Meter, ReplayPlan, Replayed, TimeAndEnergy};
pub use roles::Protocol;
pub use simulation::{Faults, Simulation};
pub use snapshot::{Snapshot, name_fields};
pub use statistics::{ClassResults, EventTasks, Share, Statistics, ValueTotals};
pub use task_totals::TaskTotals;
pub use telemetry::{Dropped, Telemetry};
