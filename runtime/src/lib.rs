//! The actors of Iapetus, their messages, and the fabric that carries them.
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

mod actor;
mod key;
mod message;
mod record;
mod roles;
mod simulation;
mod statistics;

pub use record::{Breakdown, Decision, Observer, Outcome, StepRecord, TaskRecord};
pub use roles::Protocol;
pub use simulation::{Faults, Finished, Partition, RunError, Simulation};
pub use statistics::{Distribution, Statistics};
