//! The places to be imaged.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use iapetus_core::Time;

use super::place::{Areas, Listing, NAME, Place};
use super::reader::{merge_repeats, read};
use crate::document::{Document, FileError};
use crate::quantity::Quantity;
use crate::table::{Column, Location, Row};
use crate::task_class::{CLASS_COLUMN, class_in};
use crate::timestamp::Timestamp;
use crate::wording::{counted, first_few};

const MAX_FILE_MIB: u64 = 128;
const MAX_TARGETS: usize = 2_000_000;

const CLASS: usize = 1;
const TIME: usize = 2;
const COLUMNS: [Column; 3] = [
    Column::optional(&["name", "target"]).or(&OTHER_NAMES),
    CLASS_COLUMN,
    Column::optional(&[]).or(&TIMES).of(Quantity::Time),
];

/// The titles that may stand for a name, best first. Beside a ship's name, an `id` only counts rows.
const OTHER_NAMES: [&str; 20] = [
    "targetname",
    "city",
    "place",
    "site",
    "mmsi",
    "imo",
    "vesselname",
    "shipname",
    "vesselid",
    "shipid",
    "vessel",
    "ship",
    "icao",
    "callsign",
    "trackid",
    "id",
    "sitename",
    "placename",
    "title",
    "label",
];

/// The titles of a time, best first. Lists of events often have several, such as that of an update.
const TIMES: [&str; 14] = [
    "time",
    "eventtime",
    "acqtime",
    "timestamp",
    "datetime",
    "acqdatetime",
    "basedatetime",
    "origintime",
    "detectiontime",
    "isotime",
    "utc",
    "date",
    "eventdate",
    "acqdate",
];

/// A place to be imaged.
#[derive(Clone, Debug, PartialEq)]
pub struct Target {
    /// Its name, which another may have too.
    pub name: Arc<str>,
    /// Where it is.
    pub location: Location,
    /// The class of its tasks, unless that is drawn.
    pub class: Option<u16>,
    /// When something happened there, if the file says. It may lie before the run, or after it.
    pub time: Option<Time>,
}

/// What a target without a name is called: `80.00N 10.00E`.
pub fn name_of_position(Location { lat_deg, lon_deg, .. }: Location) -> String {
    let lon_deg = if lon_deg > 180.0 { lon_deg - 360.0 } else { lon_deg };
    let north = if lat_deg < 0.0 { 'S' } else { 'N' };
    let east = if lon_deg < 0.0 { 'W' } else { 'E' };
    format!("{:.2}{north} {:.2}{east}", lat_deg.abs(), lon_deg.abs())
}

/// The targets of `path`, without repeats. Each may name one of the task `classes`, and have a time on
/// the clock that begins at `start`. An area is covered by targets that lie `swath_km` apart.
pub fn read_targets(
    path: &Path,
    start: Timestamp,
    classes: &[&str],
    swath_km: f64,
    notices: &mut Vec<String>,
) -> Result<Vec<Target>, FileError> {
    let document = Document::read(path, MAX_FILE_MIB, notices)?;
    let areas = Areas::Covered(swath_km);
    let listing = Listing { noun: "target", columns: &COLUMNS, limit: MAX_TARGETS, areas };
    let mut times = Times::default();
    let mut places = read(&document, &listing, notices, &mut |row, location| {
        // The third number of an earthquake's position is its depth.
        location.alt_m = 0.0;
        Ok((class_in(row, CLASS, classes)?, times.read(row, start)))
    })?;
    times.check(&document, notices)?;
    if places.is_empty() {
        return Err(document.error("lists no target"));
    }
    merge_repeats(&mut places, "target", |&details| details, |it| name(it).to_string(), notices);
    notices.extend(namesakes_notice(&places));
    let unnamed = places.iter().filter(|place| place.name.is_none()).count();
    if unnamed > 0 {
        let unnamed = counted(unnamed, "target");
        notices.push(format!("targets: named {unnamed} by position, for want of a name"));
    }
    let unset = places.iter().filter(|place| place.location.is_unset()).count();
    if unset > 0 {
        notices.push(format!(
            "targets: kept {} at exactly 0°, 0°, which may be a position that was never set",
            counted(unset, "target")
        ));
    }
    let target = |place: Place<_>| {
        let (class, time) = place.details;
        Target { name: name(&place), location: place.location, class, time }
    };
    Ok(places.into_iter().map(target).collect())
}

fn name<T>(place: &Place<T>) -> Arc<str> {
    place.name.clone().unwrap_or_else(|| name_of_position(place.location).into())
}

/// Tells of names that several rows have. They may be towns that share a name, or one ship's track.
fn namesakes_notice<T>(places: &[Place<T>]) -> Option<String> {
    let mut rows: HashMap<&str, usize> = HashMap::new();
    for of_one_row in places.chunk_by(|a, b| a.number == b.number) {
        if let Some(name) = &of_one_row[0].name {
            *rows.entry(name).or_default() += 1;
        }
    }
    let mut shared: Vec<_> = rows.into_iter().filter(|&(_, count)| count > 1).collect();
    shared.sort_by_key(|&(name, count)| (Reverse(count), name));
    let total: usize = shared.iter().map(|(_, count)| count).sum();
    let names: Vec<_> = shared.iter().map(|(name, count)| format!("{name} ({count})")).collect();
    (total > 0).then(|| {
        format!(
            "targets: {total} rows share a name, and each is a target that releases its own tasks: \
             {}. If they are the track of one thing, such as a ship, keep one row of it",
            first_few(&names)
        )
    })
}

/// Reads the column of times. In a table of named places, a column such as `date` may mean something
/// else, so it is ignored if none of its cells is a time.
#[derive(Default)]
struct Times {
    /// Whether a cell that is no time is an error.
    are_needed: bool,
    /// The line of the first cell that is no time, unless the file is a map, and what is wrong with it.
    first_problem: Option<(Option<usize>, String)>,
}

impl Times {
    fn read(&mut self, row: &Row<'_>, start: Timestamp) -> Option<Time> {
        let line = Some(row.line).filter(|&line| line > 0);
        let time = row.optional_moment(TIME, start).unwrap_or_else(|problem| {
            self.first_problem.get_or_insert((line, problem));
            None
        });
        self.are_needed |= time.is_some() || row.title(NAME).is_none() || line.is_none();
        time.map(|moment| moment.time)
    }

    fn check(self, document: &Document, notices: &mut Vec<String>) -> Result<(), FileError> {
        let Some((line, problem)) = self.first_problem else { return Ok(()) };
        let mut error = FileError { line, ..document.error(problem) };
        if self.are_needed {
            error.problem += ". If the targets have no times, give that column another name";
            return Err(error);
        }
        notices.push(format!("targets: ignored the times, since none can be read: {error}"));
        Ok(())
    }
}
