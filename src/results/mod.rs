//! The files that runs and sweeps leave, and the report that is made of them.
//!
//! `docs/reference/results.md` describes each file.

mod atomic_file;
mod changes;
mod checkpoint;
mod code;
mod command;
mod endings;
mod fairness;
mod folder;
mod identity;
mod inputs;
mod interval;
#[cfg_attr(not(feature = "zenoh"), allow(dead_code, reason = "only a coordinator begins one"))]
mod journal;
mod labels;
mod latex;
mod layout;
mod lock;
mod ownership;
mod provenance;
mod reading;
mod report;
mod seal;
mod series;
mod sketch;
mod sources;
mod step_cells;
mod stored_scenario;
mod summary;
mod sweep_run;
mod table;
mod tables;
mod task_rows;
mod text_table;
mod trace_file;
mod units;
mod usage;
mod world;

pub(crate) use atomic_file::{AtomicFile, require_ours};
pub(crate) use changes::{first_change, first_changed_folder};
pub(crate) use checkpoint::{Checkpoint, Tally};
pub(crate) use code::Code;
pub(crate) use endings::Endings;
pub(crate) use fairness::{class_names, write_fairness};
pub(crate) use folder::{Folder, Output, refusal_to_mix, require_room};
pub(crate) use identity::{Identity, files_in, fingerprint, identify};
pub(crate) use inputs::{CodeLog, Inputs, Loaded};
pub(crate) use interval::{Limits, Mean};
pub(crate) use journal::{Journal, JournalEntry, JournalStart, SavedJournal};
#[cfg(feature = "zenoh")]
pub(crate) use labels::Labels;
pub(crate) use layout::{CODE_KEYS, INPUTS, LABEL_FILE, OUTDATED, SCENARIO_FILE};
pub(crate) use lock::{Lock, refuse_link, try_lock};
pub(crate) use provenance::{ExtraTables, Provenance, VERSION};
pub(crate) use reading::{class_pointer, classes_in, has_finished, read_summary};
pub(crate) use report::{is_report, latex_tables, write_report};
pub use seal::seal;
pub(crate) use series::backlog;
pub(crate) use sketch::{Sketch, read_sketch};
pub(crate) use sources::{Source, Sources};
pub(crate) use step_cells::{StepCells, space_separated};
pub(crate) use stored_scenario::StoredScenario;
pub(crate) use summary::Summary;
pub(crate) use sweep_run::{SweepLabel, SweepRun};
pub(crate) use table::{Blank, Table};
pub(crate) use tables::{OptionalColumns, Tables};
pub(crate) use task_rows::{TaskRow, has_table, read_rows, read_tasks, unescaped};
pub(crate) use text_table::{aligned, markdown};
pub(crate) use trace_file::{TRACE_FILE, TRACE_START, is_trace};
pub(crate) use units::{TimeUnit, duration, is_long, size};
pub(crate) use world::{require_an_end, write_nodes, write_world};
