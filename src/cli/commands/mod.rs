//! One module for each subcommand.

pub(crate) mod check_policy;
mod checkpoint;
pub(crate) mod contacts;
pub(crate) mod diagnose;
pub(crate) mod explain;
pub(crate) mod infer;
pub(crate) mod list;
pub(crate) mod profile;
pub(crate) mod resume;
pub(crate) mod run;
pub(crate) mod train;
mod train_measured;
pub(crate) mod train_policy;
