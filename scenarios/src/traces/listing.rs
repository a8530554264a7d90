//! The contacts of a file as it lists them, whatever its format.

use std::collections::HashMap;

use iapetus_core::{Interval, Span};

use super::report::Report;
use super::tally::Tally;
use super::{MAX_OFFSET_S, MAX_RECORDS, ion};
use crate::constellation::MAX_SATELLITES;
use crate::document::{Document, quote, tidy_name};
use crate::stations::MAX_STATIONS;
use crate::table::{Column, Row, Table};
use crate::{Scenario, ScenarioError};

/// The longest delay, in seconds.
pub(super) const MAX_DELAY_S: f64 = 86_400.0;
/// The highest rate, in bits per second.
pub(super) const MAX_RATE_BPS: f64 = 1e13;

pub(super) const START: Column = Column::required(&["starts", "start"]);
pub(super) const END: Column = Column::required(&["ends", "end", "stops", "stop"]);
const COLUMNS: [Column; 7] = [
    START,
    END,
    Column::required(&["a", "from"]),
    Column::required(&["b", "to"]),
    Column::optional(&["kind"]),
    Column::optional(&["ratebps"]),
    Column::optional(&["delays"]),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Satellite,
    Station,
}

/// A node, with its role if the file tells it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Party {
    pub(super) name: String,
    pub(super) role: Option<Role>,
}

impl Party {
    pub(super) fn new(name: &str, role: Option<Role>) -> Result<Self, String> {
        Ok(Self { name: tidy_name(name)?, role })
    }
}

/// The nodes of a file, in the order in which it first names them.
#[derive(Default)]
pub(super) struct Roster {
    pub(super) parties: Vec<Party>,
    places: HashMap<String, usize>,
}

impl Roster {
    /// The place of `party`, which is added if it is new.
    pub(super) fn enter(&mut self, party: Party) -> Result<usize, String> {
        const LIMIT: usize = MAX_SATELLITES + MAX_STATIONS;
        let Some(&place) = self.places.get(&party.name) else {
            if self.parties.len() == LIMIT {
                return Err(format!("names more than the limit of {LIMIT} nodes"));
            }
            self.places.insert(party.name.clone(), self.parties.len());
            self.parties.push(party);
            return Ok(self.parties.len() - 1);
        };
        let known = &mut self.parties[place].role;
        if party.role.is_some_and(|role| *known.get_or_insert(role) != role) {
            return Err(format!("{} is both a satellite and a station", quote(&party.name)));
        }
        Ok(place)
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.places.contains_key(name)
    }
}

/// One record.
pub(super) struct Window {
    /// Places in the roster.
    pub(super) ends: [usize; 2],
    pub(super) interval: Interval,
    pub(super) rate_bps: Option<f64>,
    pub(super) delay: Option<Span>,
}

pub(super) struct Listing {
    pub(super) roster: Roster,
    pub(super) windows: Vec<Window>,
    /// Whether a record only carries data from its first end to its second.
    pub(super) is_directed: bool,
    pub(super) tally: Tally,
}

impl Listing {
    pub(super) fn new(tally: Tally) -> Self {
        Self { roster: Roster::default(), windows: Vec::new(), is_directed: false, tally }
    }

    pub(super) fn read(
        document: &Document,
        scenario: &Scenario,
        notices: &mut Vec<String>,
    ) -> Result<Self, ScenarioError> {
        if let Some(table) = Table::find(document, &COLUMNS)? {
            notices.extend(table.ignored_columns("contacts"));
            Self::from_table(&table)
        } else if ion::is_plan(&document.text) {
            ion::read(document, scenario.time.start)
        } else if let Some(report) = Report::read(document, scenario.time.start)? {
            Self::from_report(report, document, scenario)
        } else {
            Err(document.error(
                "is not an STK or GMAT report (with Start Time and Stop Time), an ION plan, or a \
                 table with the columns [kind,]a,b,start_s,end_s[,rate_bps][,delay_s]",
            ))
        }
    }

    fn from_table(table: &Table<'_>) -> Result<Self, ScenarioError> {
        let mut listing = Self::new(Tally::new("a table"));
        listing.windows = table.read(MAX_RECORDS, |row| {
            let roles = match &*row.text(4).to_lowercase() {
                "isl" => [Some(Role::Satellite); 2],
                "gsl" => [Some(Role::Satellite), Some(Role::Station)],
                "" => [None; 2],
                _ => return Err(row.blame(4, "must be isl or gsl")),
            };
            let mut enter =
                |column, role| listing.roster.enter(Party::new(row.text(column), role)?);
            let window = Window {
                ends: [enter(2, roles[0])?, enter(3, roles[1])?],
                interval: interval(row)?,
                rate_bps: row.any_number(5, 1.0..=MAX_RATE_BPS)?,
                delay: row.any_number(6, 0.0..=MAX_DELAY_S)?.map(Span::from_secs),
            };
            listing.tally.count(window.interval);
            Ok(window)
        })?;
        Ok(listing)
    }

    fn from_report(
        Report { sections, tally }: Report,
        document: &Document,
        scenario: &Scenario,
    ) -> Result<Self, ScenarioError> {
        if let Some(light) =
            sections.iter().find(|s| s.has_conditions || s.heading.lighting.is_some())
        {
            return Err(document.at(light.line, "lists light or shadow; give it as sunlight.file"));
        }
        let unnamed: Vec<_> = sections.iter().filter(|s| s.heading.pair.is_none()).collect();
        let (count, pairs) = (unnamed.len(), &scenario.contacts.pairs);
        if count != pairs.len() {
            return Err(document.at(
                unnamed.first().map_or(1, |section| section.line),
                format!(
                    "{count} of its tables do not name their nodes, and contacts.pairs names {}; \
                     give a pair for each, as in contacts.pairs=[[\"Satellite\",\"Station\"]], or \
                     a lighting report as sunlight.file",
                    pairs.len()
                ),
            ));
        }
        let (mut listing, mut pairs) = (Self::new(tally), pairs.iter().flatten());
        for section in sections {
            let mut enter = |end: usize| {
                let party = match &section.heading.pair {
                    Some(pair) => Ok(pair[end].clone()),
                    None => Party::new(pairs.next().map_or("", String::as_str), None),
                };
                let place = party.and_then(|party| listing.roster.enter(party));
                place.map_err(|problem| document.at(section.line, problem))
            };
            let ends = [enter(0)?, enter(1)?];
            let window = |&(interval, _)| Window { ends, interval, rate_bps: None, delay: None };
            listing.windows.extend(section.rows.iter().map(window));
        }
        Ok(listing)
    }
}

/// The interval of a row whose first two columns are [`START`] and [`END`].
pub(super) fn interval(row: &Row<'_>) -> Result<Interval, String> {
    let time_s = |column| row.number(column, -MAX_OFFSET_S..=MAX_OFFSET_S);
    match (time_s(0)?, time_s(1)?) {
        (start_s, end_s) if end_s < start_s => Err("ends before it starts".into()),
        (start_s, end_s) => Ok(Interval::from_secs(start_s, end_s)),
    }
}
