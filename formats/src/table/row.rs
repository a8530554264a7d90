//! One row of a table, and the names, numbers and times in its cells.

use std::ops::RangeInclusive;

use chrono::NaiveDateTime;
use csv::StringRecord;

use super::formula;
use super::header::Header;
use super::number::{is_number, split_unit};
use crate::quantity::{Unit, unit_words};
use crate::timestamp::{self, Moment, Timestamp};
use crate::wording::{counted, quote, tidy_name};

pub(crate) struct Row<'a> {
    pub(super) header: &'a Header,
    cells: StringRecord,
    pub(crate) line: usize,
}

impl<'a> Row<'a> {
    pub(crate) fn new(header: &'a Header, cells: StringRecord, line: usize) -> Self {
        Self { header, cells, line }
    }

    /// Refuses a row whose fields have slipped, through a stray delimiter or quotation mark.
    pub(super) fn check(&self) -> Result<(), String> {
        let (width, delimiter) = (self.header.titles.len(), char::from(self.header.delimiter));
        if self.cells.iter().skip(width).any(|cell| !cell.is_empty()) {
            return Err(format!(
                "has {} under a header of {width}; quote any field that contains `{delimiter}`",
                counted(self.cells.len(), "field"),
            ));
        }
        let required = || self.header.columns.iter().filter(|column| column.is_required).count();
        let is_row = |line: &str| line.split(delimiter).count() >= required().max(2);
        match self.cells.iter().any(|cell| cell.contains('\n') && cell.lines().any(is_row)) {
            true => Err("a quotation mark is not closed, and takes in the rows below".into()),
            false => Ok(()),
        }
    }

    pub(super) fn has_only_words(&self) -> bool {
        !self.cells.as_slice().contains(|c: char| c.is_numeric())
    }

    /// The cell, which is empty if the table lacks the column.
    pub(crate) fn text(&self, column: usize) -> &str {
        self.cell_at(self.header.places[column].map(|at| at.position))
    }

    pub(super) fn cell_at(&self, position: Option<usize>) -> &str {
        formula::unescape(position.and_then(|position| self.cells.get(position)).unwrap_or(""))
    }

    pub(crate) fn name(&self, column: usize) -> Result<String, String> {
        let name = tidy_name(self.text(column))?;
        if ["total", "totals", "sum", "average"].iter().any(|word| word.eq_ignore_ascii_case(&name))
        {
            return Err(format!("`{name}` is a spreadsheet's summary, not a name; remove the row"));
        }
        Ok(name)
    }

    /// The number in the reader's unit, in which `range` is too.
    pub(crate) fn number(&self, column: usize, range: RangeInclusive<f64>) -> Result<f64, String> {
        let number = self.digits_and_unit(column).and_then(|(digits, unit)| {
            let [a, b] = [*range.start(), *range.end()].map(|end| unit.invert(end));
            let written = self.header.marks.read(digits, &(a.min(b)..=a.max(b)))?;
            Ok(unit.convert(written).clamp(*range.start(), *range.end()))
        });
        number.map_err(|problem| self.error_about(column, &problem))
    }

    /// The cell without its unit, and the unit. That is the one which the cell names, or else the
    /// one in a column of units, or else the one in the title.
    pub(super) fn digits_and_unit(&self, column: usize) -> Result<(&str, Unit), String> {
        let (text, known) = (self.text(column), &self.header.columns[column]);
        let Some(quantity) = known.quantity else { return Ok((text, Unit::PLAIN)) };
        let (place, examples) = (self.header.places[column], quantity.examples());
        let (digits, unit) = match split_unit(text) {
            (digits, unit) if !digits.is_empty() && !unit.is_empty() => (digits, unit),
            _ => (text, self.cell_at(place.and_then(|at| at.unit_position))),
        };
        match place.and_then(|at| at.unit) {
            _ if !unit.is_empty() => {
                let unit = quantity.unit(&unit_words(unit));
                Ok((digits, unit.ok_or_else(|| format!("must be a number in {examples}"))?))
            }
            Some(unit) => Ok((digits, unit)),
            None if known.needs_unit => Err(format!(
                "has no unit; name one such as {examples} in the title, as in {}",
                known.title()
            )),
            None => Ok((digits, Unit::PLAIN)),
        }
    }

    /// A date, a Unix time or a time from `start`, on the clock that starts there.
    pub(crate) fn moment(&self, column: usize, start: Timestamp) -> Result<Moment, String> {
        let text = self.text(column);
        // No number has a colon, or a `T` before a digit.
        let is_date = text.contains(':') || (text.len() > 12 && text.as_bytes()[8] == b'T');
        let moment = match is_date {
            true => self.utc(text).map(|utc| Moment::dated(start.until(utc))),
            false if !is_number(split_unit(text).0) => None,
            false => Moment::from_seconds(self.number(column, f64::MIN..=f64::MAX)?, start),
        };
        let problem = "is not seconds from the start, Unix time, or a time such as \
                       2025-10-16T10:00:00Z or 2025-10-16 12:00 +02:00, without thousands marks";
        moment.ok_or_else(|| self.error_about(column, problem))
    }

    /// The instant in `text`, which the row's columns for a date and a zone may complete.
    fn utc(&self, text: &str) -> Option<NaiveDateTime> {
        let zone = self.cell_at(self.header.zone_position);
        timestamp::parse_in_zone(text, zone).or_else(|| {
            let date = self.cell_at(self.header.date_position);
            timestamp::parse_in_zone(&format!("{date} {text}"), zone)
        })
    }

    /// The number, unless the cell is empty.
    pub(crate) fn optional_number(
        &self,
        column: usize,
        range: RangeInclusive<f64>,
    ) -> Result<Option<f64>, String> {
        (!self.text(column).is_empty()).then(|| self.number(column, range)).transpose()
    }

    /// `problem`, after the cell's title and content.
    pub(crate) fn error_about(&self, column: usize, problem: &str) -> String {
        let title = self.header.title(column).unwrap_or("");
        format!("{title} {} {problem}", quote(self.text(column)))
    }
}
