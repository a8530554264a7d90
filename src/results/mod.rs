//! The files that a run leaves. `docs/results.md` describes each.

mod checkpoint;
mod draft;
mod fairness;
mod folder;
mod labels;
mod reading;
mod scene;
mod summary;
mod table;
mod tables;
mod world;

pub(crate) use checkpoint::{Checkpoint, Tally};
pub(crate) use draft::Draft;
pub(crate) use fairness::write_fairness;
pub(crate) use folder::Folder;
#[cfg(feature = "zenoh")]
pub(crate) use labels::Labels;
pub(crate) use reading::{read_json, read_scene, read_summary};
pub(crate) use summary::Summary;
pub(crate) use table::Table;
pub(crate) use tables::{Tables, listed};
pub(crate) use world::{require_an_end, write_nodes, write_world};
