//! The places to be imaged, from a table.

use std::path::Path;
use std::sync::Arc;

use crate::document::{Document, FileError};
use crate::table::{Column, Coordinates, Location, Table};
use crate::task_class::{CLASS_COLUMN, class_in};

const MAX_FILE_MIB: u64 = 128;
const MAX_TARGETS: usize = 2_000_000;

const NAME: usize = 0;
const LATITUDE: usize = 1;
const LONGITUDE: usize = 2;
const CLASS: usize = 3;
const COLUMNS: [Column; 4] = [
    Column::required(&["name", "target"]).or(&["targetname", "city", "place", "site", "id"]),
    Coordinates::LATITUDE,
    Coordinates::LONGITUDE,
    CLASS_COLUMN,
];

/// A place to be imaged.
pub struct Target {
    /// Its name, which another may have too.
    pub name: Arc<str>,
    /// Where it is.
    pub location: Location,
    /// The class of its tasks, unless that is drawn.
    pub class: Option<u16>,
}

/// The targets of `path`, whose rows may name one of the task `classes`.
pub fn read_targets(
    path: &Path,
    classes: &[&str],
    notices: &mut Vec<String>,
) -> Result<Vec<Target>, FileError> {
    let document = Document::read(path, MAX_FILE_MIB, notices)?;
    let mut table = Table::expect(&document, &COLUMNS)?;
    let coordinates = Coordinates::find(&mut table, LATITUDE, LONGITUDE)?;
    notices.extend(table.header.ignored_columns("targets"));
    let targets = table.read(MAX_TARGETS, |row| {
        let location = coordinates.read(row)?;
        Ok(Target { name: row.name(NAME)?.into(), location, class: class_in(row, CLASS, classes)? })
    })?;
    if targets.is_empty() { Err(document.error("lists no target")) } else { Ok(targets) }
}
