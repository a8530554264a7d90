//! Readers for the files that users bring, as people, spreadsheets and other tools write them.
//!
//! A reader gives plain data, or a [`FileError`] that names the file, the line and the cause. What it
//! had to guess or leave out, it adds to a list of notices. No reader knows the scenario: each is handed
//! the few settings that it needs, such as the instant at which the clock starts.

pub mod arrivals;
mod cloud_grid;
mod document;
pub mod elements;
pub mod ephemeris;
mod hub_name;
mod limits;
mod meaning;
pub mod places;
mod quantity;
mod solar_table;
mod stages;
mod suggestion;
mod table;
mod task_class;
mod terminal;
mod text;
mod thermal_columns;
mod thermal_table;
mod timestamp;
mod title_line;
pub mod traces;
mod units;
mod wording;
mod xml;

pub use cloud_grid::CloudGrid;
pub use document::{Document, FileError};
pub use hub_name::hub_name;
pub use limits::{
    AMBIENT_C, DEADLINES_S, MAX_SATELLITES, MAX_STATIONS, MIN_TIME_CONSTANT_S, STATION_RATES_BPS,
    TASK_VALUES,
};
pub use meaning::conversion_hint;
pub use solar_table::{SolarSteps, read_solar_table};
pub use stages::StageTable;
pub use suggestion::{hint, nearest_key, nearest_name, suggest};
pub use table::escape_formula;
pub use terminal::{printable, printable_name};
pub use text::{Text, TextError, files_opened_by, read};
pub use thermal_columns::ThermalChoice;
pub use thermal_table::{ThermalSample, read_thermal_table};
pub use timestamp::Timestamp;
pub use units::{first_with_unit, number_to_write, unit_of, without_unit};
pub use wording::{counted, first_few, quote, tidy_name};
