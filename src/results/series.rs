//! `nodes.csv`: every satellite's position, battery, temperature and backlog at even times.

use iapetus_core::{NodeId, Resource, Situation, Span, Time};
use iapetus_scenarios::Positions;
use serde::{Deserialize, Serialize};

use super::folder::Folder;
use super::table::{Blank, Position, Rounded, Table};
use crate::{Error, Scenario};

pub(super) const FILE: &str = "nodes.csv";
const COLUMNS: [&str; 8] =
    ["time_s", "node", "lat_deg", "lon_deg", "sunlit", "battery_j", "temperature_c", "backlog_s"];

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
}

/// Where the series was at a checkpoint.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct SeriesBookmark {
    pub(super) table: Position,
    every: Span,
    next: Time,
}

impl Series {
    pub(super) fn create(folder: &Folder, scenario: &Scenario, every: Span) -> Result<Self, Error> {
        let start = SeriesBookmark { table: Position::default(), every, next: Time::ZERO };
        Self::resume(folder.table(FILE, &COLUMNS)?, scenario, start)
    }

    /// Goes on in `table`, which has been cut back to `bookmark`.
    pub(super) fn resume(
        table: Table,
        scenario: &Scenario,
        SeriesBookmark { every, next, .. }: SeriesBookmark,
    ) -> Result<Self, Error> {
        Ok(Self { table, positions: scenario.positions()?, every, next, end: scenario.end() })
    }

    pub(super) fn bookmark(&mut self) -> Result<SeriesBookmark, Error> {
        Ok(SeriesBookmark { table: self.table.sync()?, every: self.every, next: self.next })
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
        self.table.row(&[
            &time,
            &situation.topology().name(satellite),
            &Blank(place.map(|[lat_deg, _]| format!("{lat_deg:.5}"))),
            &Blank(place.map(|[_, lon_deg]| format!("{lon_deg:.5}"))),
            &situation.world().sunlight(satellite).is_lit(time),
            &Rounded(situation.battery_at(satellite, time)),
            &Blank(situation.temperature_at(satellite, time).map(Rounded)),
            &backlog(situation, satellite, time),
        ])
    }
}
