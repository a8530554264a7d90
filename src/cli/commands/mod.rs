//! One module for each subcommand. Each parses its arguments, calls the library, and prints.

pub(super) mod bench;
#[cfg(feature = "zenoh")]
pub(super) mod certificates;
pub(super) mod check_device;
pub(super) mod check_policy;
pub(super) mod contacts;
pub(super) mod diagnose;
#[cfg(feature = "zenoh")]
pub(super) mod environment;
pub(super) mod explain;
#[cfg(feature = "zenoh")]
mod host_args;
pub(super) mod infer;
pub(super) mod list;
pub(super) mod measure;
pub(super) mod merge;
mod model_args;
#[cfg(feature = "zenoh")]
pub(super) mod node;
mod power_args;
pub(super) mod profile;
mod profile_codec;
mod profile_onnx;
mod profile_thermal;
#[cfg(feature = "zenoh")]
pub(super) mod replay;
pub(super) mod report;
pub(super) mod reproduce;
pub(super) mod resume;
pub(super) mod run;
pub(super) mod sweep;
pub(super) mod trace;
pub(super) mod train;
mod train_head;
mod train_measured;
mod train_policy;
