//! Arrivals from a table.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use iapetus_core::{NodeId, Satellite, Span, Time};

use crate::document::{Document, FileError};
use crate::limits::{DEADLINES_S, INPUT_BYTES, TASK_VALUES};
use crate::quantity::Quantity;
use crate::suggestion::suggest;
use crate::table::{Column, Location, Row, Table};
use crate::task_class::{CLASS_COLUMN, class_in};
use crate::timestamp::Timestamp;

const MAX_FILE_MIB: u64 = 128;
const MAX_ARRIVALS: usize = 5_000_000;

const RELEASE: usize = 0;
const SOURCE: usize = 1;
const CLASS: usize = 2;
const TARGET: usize = 3;
const CLOUD: usize = 4;
const CLOUD_SHARE: usize = 5;
const EVENT: usize = 6;
const DEADLINE: usize = 7;
const INPUT: usize = 8;
const VALUE: usize = 9;
const COLUMNS: [Column; 10] = [
    Column::required(&["release", "arrival", "time", "timestamp"])
        .or(&[
            "releasetime",
            "arrivaltime",
            "datetime",
            "unixtime",
            "unix",
            "epoch",
            "utc",
            "captured",
            "capturetime",
            "acquired",
            "acquisitiontime",
            "acqtime",
            "t",
            "date",
        ])
        .of(Quantity::Time),
    Column::optional(&["source", "satellite"])
        .or(&["sat", "satellitename", "spacecraft"])
        .otherwise("the active sources take turns"),
    CLASS_COLUMN,
    Column::optional(&["target"]),
    Column::optional(&["cloud"]).of(Quantity::Share),
    Column::optional(&["cloudshare"]).of(Quantity::Share),
    // Without a unit, a log's `event` says what happened, and not when.
    Column::optional(&[]).or(&["event"]).of(Quantity::Time).with_stated_unit(),
    // A bare number under `deadline` could as well be a date.
    Column::optional(&["deadline"]).of(Quantity::Time).with_stated_unit(),
    Column::optional(&["input", "inputsize"]).or(&["size"]).of(Quantity::Size).with_stated_unit(),
    Column::optional(&["value"]),
];

/// One capture, which releases a task.
#[derive(Clone)]
pub struct Arrival {
    /// When it is released.
    pub release: Time,
    /// Who releases it.
    pub origin: Origin,
    /// Its class, unless that is to be drawn.
    pub class: Option<u16>,
    /// The name of the place that it shows, if it has one.
    pub target: Option<Arc<str>>,
    /// Where that place is, if that is known.
    pub place: Option<Location>,
    /// Its cloud fraction, unless that is to be drawn.
    pub cloud: Option<f64>,
    /// The mean cloud fraction of its place, in place of the scenario's.
    pub cloud_share: Option<f64>,
    /// When the event that it shows happened, if it shows one.
    pub event: Option<Time>,
    /// What it has in place of its class's.
    pub terms: Terms,
}

/// What a row may give its task in place of the class's.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Terms {
    /// The time from its release to its deadline.
    pub deadline: Option<Span>,
    /// Its size as it is captured.
    pub input_bytes: Option<u64>,
    /// How much it weighs in a run's figures.
    pub value: Option<f64>,
}

impl Arrival {
    /// One of which nothing else is known.
    pub fn new(release: Time, origin: Origin) -> Self {
        Self {
            release,
            origin,
            class: None,
            target: None,
            place: None,
            cloud: None,
            cloud_share: None,
            event: None,
            terms: Terms::default(),
        }
    }
}

/// The satellite that releases a task.
#[derive(Clone, Copy)]
pub enum Origin {
    /// Whichever satellite is then the active source of this number.
    ActiveSource(u32),
    /// This one.
    Satellite(NodeId),
}

/// The rows of `path` in their order, on the clock that begins at `start`. A row may name one of
/// the `satellites` and one of the task `classes`. Without a satellite, it has active source 0.
pub fn read(
    path: &Path,
    start: Timestamp,
    satellites: &[Satellite],
    classes: &[&str],
    notices: &mut Vec<String>,
) -> Result<Vec<Arrival>, FileError> {
    let document = Document::read(path, MAX_FILE_MIB, notices)?;
    let table = Table::expect(&document, &COLUMNS)?;
    notices.extend(table.header.ignored_columns("arrivals").map(|notice| {
        notice
            + ". Each row is one task, with the deadline, size and value of its class unless the \
               columns deadline_s, input_bytes and value give others"
    }));
    let names = || satellites.iter().map(|satellite| satellite.name.as_str());
    let nodes: HashMap<_, _> = names().zip((0..).map(NodeId)).collect();

    table.read(MAX_ARRIVALS, |row| {
        let origin = match row.text(SOURCE) {
            "" => Origin::ActiveSource(0),
            name => Origin::Satellite(*nodes.get(&*row.name(SOURCE)?).ok_or_else(|| {
                row.error_about(
                    SOURCE,
                    &format!("is no satellite in use{}", suggest(name, names())),
                )
            })?),
        };
        let class = class_in(row, CLASS, classes)?;
        let target = Some(row.text(TARGET)).filter(|name| !name.is_empty());
        let target = target.map(|name| name.replace('\n', " ").into());
        let cloud = row.optional_number(CLOUD, 0.0..=1.0)?;
        let cloud_share = row.optional_number(CLOUD_SHARE, 0.0..=1.0)?;
        let release = row.moment(RELEASE, start)?.time;
        let event = match row.text(EVENT) {
            "" => None,
            _ => Some(row.moment(EVENT, start)?.time),
        };
        if event > Some(release) {
            return Err(row.error_about(EVENT, "is later than the task's release"));
        }
        let terms = Terms {
            deadline: deadline_in(row)?,
            input_bytes: row.optional_number(INPUT, INPUT_BYTES)?.map(|bytes| bytes.round() as u64),
            value: row.optional_number(VALUE, TASK_VALUES)?,
        };
        let plain = Arrival::new(release, origin);
        Ok(Arrival { class, target, cloud, cloud_share, event, terms, ..plain })
    })
}

fn deadline_in(row: &Row<'_>) -> Result<Option<Span>, String> {
    let seconds = row.optional_number(DEADLINE, DEADLINES_S);
    Ok(seconds
        .map_err(|why| why + "; a deadline counts from its row's release")?
        .map(Span::from_secs))
}

/// What a row says that needs no world.
pub struct Outline {
    /// When it is released.
    pub release: Time,
    /// Its class, if it names one that is known.
    pub class: Option<u16>,
    /// Its own time from then to its deadline.
    pub deadline: Option<Span>,
}

/// Enough of each row of `path` to count a run's tasks and find its end. Unlike [`read`], this needs no world.
pub fn read_outline(
    path: &Path,
    start: Timestamp,
    classes: &[&str],
) -> Result<Vec<Outline>, FileError> {
    let document = Document::read(path, MAX_FILE_MIB, &mut Vec::new())?;
    Table::expect(&document, &COLUMNS)?.read(MAX_ARRIVALS, |row| {
        let class = classes.iter().position(|&name| name == row.text(CLASS));
        Ok(Outline {
            release: row.moment(RELEASE, start)?.time,
            class: class.map(|position| position as u16),
            deadline: deadline_in(row)?,
        })
    })
}
