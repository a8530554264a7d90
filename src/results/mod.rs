//! The files that a run leaves. `docs/results.md` describes each.

mod checkpoint;
mod fairness;
mod folder;
mod labels;
mod scene;
mod summary;
mod tables;
mod world;

pub(crate) use checkpoint::{Checkpoint, Tally};
pub(crate) use fairness::write_fairness;
pub(crate) use folder::{Draft, Folder, Table};
pub(crate) use summary::Summary;
pub(crate) use tables::Tables;
pub(crate) use world::{require_an_end, write_nodes, write_world};
#[cfg(feature = "zenoh")]
pub(crate) use {labels::Labels, tables::listed};
