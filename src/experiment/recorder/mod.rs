//! The observer that keeps a run's results: statistics, files, metrics and checkpoints.

mod ending;
mod hosts;
mod journalling;
mod observer;
mod state;
#[cfg(feature = "zenoh")]
mod takeover;

pub(crate) use self::ending::RunReport;
pub(crate) use self::state::{Recorder, RunMonitor};
