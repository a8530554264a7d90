//! The files that runs and sweeps leave, and the report that is made of them.
//!
//! `docs/results.md` describes each file.

mod atomic_file;
mod checkpoint;
mod endings;
mod fairness;
mod folder;
mod identity;
mod interval;
#[cfg_attr(not(feature = "zenoh"), allow(dead_code, reason = "only a coordinator begins one"))]
mod journal;
mod labels;
mod reading;
mod report;
mod series;
mod sketch;
mod sources;
mod summary;
mod sweep_run;
mod table;
mod tables;
mod task_rows;
mod text_table;
mod usage;
mod world;

pub(crate) use atomic_file::{AtomicFile, lock};
pub(crate) use checkpoint::{Checkpoint, Tally};
pub(crate) use endings::Endings;
pub(crate) use fairness::write_fairness;
pub(crate) use folder::{Folder, Output};
pub(crate) use identity::{Identity, files_in, fingerprint, identify};
pub(crate) use interval::Mean;
pub(crate) use journal::{Journal, JournalEntry, JournalStart, SavedJournal};
#[cfg(feature = "zenoh")]
pub(crate) use labels::Labels;
pub(crate) use reading::saved_files;
pub(crate) use report::write_report;
pub(crate) use sources::{Source, Sources};
pub(crate) use summary::Summary;
pub(crate) use sweep_run::{SweepLabel, SweepRun};
pub(crate) use table::{Blank, Table};
pub(crate) use tables::{ExtraTables, Tables, space_separated};
pub(crate) use text_table::{aligned, markdown};
pub(crate) use world::{require_an_end, write_nodes, write_world};
