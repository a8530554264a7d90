//! `nodes.csv`: every satellite's position, battery, temperature, backlog and store at even times.

use std::fmt::Display;

use iapetus_core::{NodeId, Resource, Situation, Span, Time};
use iapetus_scenarios::Positions;
use serde::{Deserialize, Serialize};

use super::folder::Folder;
use super::table::{Blank, Position, Rounded, Table};
use crate::{Error, Scenario};

pub(super) const FILE: &str = "nodes.csv";
/// Only a run in which a store is limited has the last.
const COLUMNS: [&str; 9] = [
    "time_s",
    "node",
    "lat_deg",
    "lon_deg",
    "sunlit",
    "battery_j",
    "temperature_c",
    "backlog_s",
    "stored_bytes",
];

/// The time that is booked on the processor of `node` from `time` on.
pub(crate) fn backlog(situation: &Situation, node: NodeId, time: Time) -> Span {
    let bookings = situation.node(node).calendar(Resource::Processor).after(time).iter();
    bookings.map(|it| it.planned.length().min(it.until - time)).sum()
}

pub(super) struct Series {
    pub(super) table: Table,
    positions: Positions,
    every: Span,
    next: Time,
    /// No row is later than this: the horizon, and then the longest deadline.
    end: Time,
    has_stores: bool,
}

/// Where the series was at a checkpoint.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct SeriesBookmark {
    pub(super) table: Position,
    every: Span,
    next: Time,
    #[serde(default)]
    pub(super) has_stores: bool,
}

fn column_count(has_stores: bool) -> usize {
    COLUMNS.len() - usize::from(!has_stores)
}

impl Series {
    pub(super) fn create(
        folder: &Folder,
        scenario: &Scenario,
        every: Span,
        has_stores: bool,
    ) -> Result<Self, Error> {
        let start =
            SeriesBookmark { table: Position::default(), every, next: Time::ZERO, has_stores };
        Self::resume(folder.table(FILE, &COLUMNS[..column_count(has_stores)])?, scenario, start)
    }

    /// Goes on in `table`, which has been cut back to `bookmark`.
    pub(super) fn resume(
        table: Table,
        scenario: &Scenario,
        SeriesBookmark { every, next, has_stores, .. }: SeriesBookmark,
    ) -> Result<Self, Error> {
        Ok(Self {
            table,
            positions: scenario.positions()?,
            every,
            next,
            end: scenario.end(),
            has_stores,
        })
    }

    pub(super) fn bookmark(&mut self) -> Result<SeriesBookmark, Error> {
        Ok(SeriesBookmark {
            table: self.table.sync()?,
            every: self.every,
            next: self.next,
            has_stores: self.has_stores,
        })
    }

    /// Writes the rows that are due by now, and says when the next are. Nothing may have happened in
    /// the run since the first of them.
    pub(super) fn sample(&mut self, situation: &Situation) -> Result<Time, Error> {
        while self.next <= situation.now().min(self.end) {
            for satellite in (0..situation.topology().satellites().len() as u32).map(NodeId) {
                self.write_row(satellite, situation)?;
            }
            self.next += self.every;
        }
        Ok(if self.next <= self.end { self.next } else { Time::MAX })
    }

    fn write_row(&mut self, satellite: NodeId, situation: &Situation) -> Result<(), Error> {
        let time = self.next;
        let place = self.positions.lat_lon_deg(satellite, time);
        let cells: [&dyn Display; COLUMNS.len()] = [
            &time,
            &situation.topology().name(satellite),
            &Blank(place.map(|[lat_deg, _]| format!("{lat_deg:.5}"))),
            &Blank(place.map(|[_, lon_deg]| format!("{lon_deg:.5}"))),
            &situation.world().sunlight(satellite).is_lit(time),
            &Rounded(situation.battery_at(satellite, time)),
            &Blank(situation.temperature_at(satellite, time).map(Rounded)),
            &backlog(situation, satellite, time),
            &situation.stored_bytes(satellite),
        ];
        self.table.row(&cells[..column_count(self.has_stores)])
    }
}
