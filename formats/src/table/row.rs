//! One row of a table, and the names and numbers in its cells.

use std::ops::RangeInclusive;

use csv::StringRecord;

use super::cells::is_well_quoted;
use super::formula;
use super::header::Header;
use super::number::split_unit;
use crate::quantity::{Unit, unit_words};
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

    /// Refuses a row whose fields have slipped, through a stray delimiter or quotation mark. It was
    /// read from `text`.
    pub(super) fn check(&self, text: &str) -> Result<(), String> {
        let (width, delimiter) = (self.header.titles.len(), char::from(self.header.delimiter));
        if text.contains('\n') {
            // Two stray marks, such as ditto marks, pair up into what is valid CSV.
            let is_row = |line: &str| self.header.fits(&line.split(delimiter).collect::<Vec<_>>());
            if !is_well_quoted(text, self.header.delimiter) {
                return Err("a quotation mark is not closed, and takes in the rows below".into());
            } else if text.lines().filter(|line| !line.is_empty()).all(is_row) {
                return Err("quotation marks join lines that each look like a whole row; remove \
                            the marks, or put the cell on one line"
                    .into());
            }
        }
        match self.cells.iter().skip(width).any(|cell| !cell.is_empty()) {
            true => Err(format!(
                "has {} under a header of {width}; quote any field that contains `{delimiter}`",
                counted(self.cells.len(), "field"),
            )),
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

    /// The title under which the table has the column, if it has that.
    pub(crate) fn title(&self, column: usize) -> Option<&str> {
        self.header.title(column)
    }

    pub(crate) fn name(&self, column: usize) -> Result<String, String> {
        let name = tidy_name(self.text(column))?;
        refuse_summary(&name)?;
        Ok(name)
    }

    /// The name, unless the cell is empty.
    pub(crate) fn optional_name(&self, column: usize) -> Result<Option<String>, String> {
        match self.text(column) {
            "" => refuse_summary(self.cell_at(Some(0))).map(|()| None),
            _ => self.name(column).map(Some),
        }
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
        let (digits, unit) = self.own_unit(column);
        match place.and_then(|at| at.unit) {
            _ if !unit.is_empty() => {
                // The minus of `60-` is no part of a unit, and would be lost.
                let unit =
                    quantity.unit(&unit_words(unit)).filter(|_| !unit.ends_with(['-', '−', '–']));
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

    /// The cell without its unit, and the unit that it or a column of units names, if either does.
    pub(super) fn own_unit(&self, column: usize) -> (&str, &str) {
        let text = self.text(column);
        match split_unit(text) {
            (digits, unit) if !digits.is_empty() && !unit.is_empty() => (digits, unit),
            _ => (text, self.cell_at(self.header.places[column].and_then(|at| at.unit_position))),
        }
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

fn refuse_summary(name: &str) -> Result<(), String> {
    match ["total", "totals", "sum", "average"].iter().any(|word| word.eq_ignore_ascii_case(name)) {
        true => Err(format!("`{name}` is a spreadsheet's summary, not a name; remove the row")),
        false => Ok(()),
    }
}
