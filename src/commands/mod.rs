//! One module for each subcommand.

pub(crate) mod contacts;
pub(crate) mod list;
pub(crate) mod run;
pub(crate) mod train;
