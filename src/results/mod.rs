//! The files that a run leaves. `docs/results.md` describes each.

mod folder;
mod summary;
mod tables;
mod world;

pub(crate) use folder::{Draft, Folder};
pub(crate) use summary::Summary;
pub(crate) use tables::Tables;
pub(crate) use world::{write_nodes, write_world};
