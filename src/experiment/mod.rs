//! One scenario, joined to its policy and backend, and run.

mod assembly;
mod disturbances;
mod environment;
mod hook;
mod loading;
mod prepared;
mod recorded_run;
mod recorder;
mod saved_run;
mod trust;
mod unused;
mod verdict;
mod watchdog;

pub(crate) use self::assembly::{SharedPolicy, harm};
#[cfg(feature = "zenoh")]
pub(crate) use self::disturbances::Disturbances;
#[cfg(feature = "zenoh")]
pub(crate) use self::disturbances::node_named;
pub(crate) use self::environment::LearnerEpisode;
pub(crate) use self::hook::{Call, PolicyHook};
pub(crate) use self::loading::ScenarioSource;
pub use self::prepared::Experiment;
pub(crate) use self::prepared::run_error;
pub(crate) use self::recorded_run::{RecordedRun, RunOptions};
#[cfg(feature = "zenoh")]
pub(crate) use self::recorder::Recorder;
pub(crate) use self::recorder::{RunMonitor, RunReport};
pub(crate) use self::saved_run::SavedRun;
pub(crate) use self::trust::Purpose;
pub(crate) use self::unused::refuse_unused_in_all;
pub(crate) use self::watchdog::Watchdog;
