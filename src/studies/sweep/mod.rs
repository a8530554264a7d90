//! Sweeps: many runs, and the tables that compare them.

mod cluster;
mod due;
mod figures;
mod grid;
mod job;
mod merge;
mod notices;
mod printed;
mod runner;
mod tables;
mod versions;

pub(crate) use self::cluster::{Cluster, Files, Order};
pub(crate) use self::grid::{Axis, Grid, Shard};
pub(super) use self::job::{SweepJob, SweepJobBuilder, check_settings};
pub(crate) use self::merge::merge;
pub(crate) use self::runner::{SweepHost, SweepRunner};
pub(crate) use self::tables::write_tables;
