//! A table's header, and in it the columns that a reader knows.

use csv::StringRecord;

use super::cells::is_value;
use super::column::{Column, Place};
use super::number::DecimalMarks;
use super::time_column::TimeColumn;
use crate::quantity::Quantity;
use crate::wording::{first_few, letters_of};

/// The line that names a table's columns, and all else that is needed to read a row below it.
pub(crate) struct Header {
    pub(super) line: usize,
    pub(super) delimiter: u8,
    pub(super) titles: StringRecord,
    /// The columns that the reader knows.
    pub(super) columns: Vec<Column>,
    /// For each of those, its place among the titles, if it is there.
    pub(super) places: Vec<Option<Place>>,
    /// For each of those, how to read a time in it.
    pub(super) times: Vec<TimeColumn>,
    /// The position of a time's zone, if that has a column of its own.
    pub(super) zone_position: Option<usize>,
    /// The positions of all columns that complete one of the reader's, as a unit or a hemisphere does.
    pub(super) companions: Vec<usize>,
    pub(super) marks: DecimalMarks,
}

impl Header {
    /// Finds `columns` among `titles`, or says why the place of one is unclear.
    pub(super) fn new(
        line: usize,
        delimiter: u8,
        titles: StringRecord,
        columns: &[Column],
    ) -> Result<Self, String> {
        let texts: Vec<_> = titles.iter().collect();
        let places: Vec<_> = columns.iter().map(|it| it.find(&texts)).collect::<Result<_, _>>()?;
        // A column that needs a unit holds lengths of time, such as delays.
        let time_place = |(column, place): (&Column, &Option<Place>)| {
            place.filter(|_| column.quantity == Some(Quantity::Time) && !column.needs_unit)
        };
        let time_places = || columns.iter().zip(&places).map(time_place);
        let times: Vec<_> = time_places()
            .map(|place| place.map(|place| TimeColumn::new(&texts, place)).unwrap_or_default())
            .collect();
        let is_zone = |title| ["timezone", "tz", "utcoffset"].contains(&&*letters_of(title));
        let zone_position = time_places().flatten().next().and(titles.iter().position(is_zone));
        let units = places.iter().flatten().filter_map(|place| place.unit_position);
        let dates = times.iter().flat_map(|times| times.date.iter().copied());
        let companions = units.chain(dates).chain(zone_position).collect();
        Ok(Self {
            line,
            // In a table of one column, a comma can only belong to a number.
            delimiter: if titles.len() == 1 { b';' } else { delimiter },
            titles,
            columns: columns.into(),
            places,
            times,
            zone_position,
            companions,
            marks: DecimalMarks::new(delimiter == b';'),
        })
    }

    /// Takes note of what the first of `rows` show about the columns of times.
    pub(crate) fn learn_times(&mut self, rows: impl Iterator<Item = StringRecord>) {
        for row in rows.filter(|row| *row != self.titles) {
            if self
                .times
                .iter_mut()
                .map(|times| times.learn_from(&row))
                .filter(|&more| more)
                .count()
                == 0
            {
                break;
            }
        }
    }

    /// The positions of the numbers and times that every row must have.
    pub(super) fn measured_positions(&self) -> impl Iterator<Item = usize> {
        let columns = self.columns.iter().zip(&self.places);
        let measured =
            columns.filter(|(column, _)| column.is_required && column.quantity.is_some());
        measured.filter_map(|(_, place)| Some(place.as_ref()?.position))
    }

    /// Whether `cells` have the form of one of its rows.
    pub(super) fn fits(&self, cells: &[&str]) -> bool {
        cells.len() == self.titles.len()
            && self.measured_positions().all(|position| is_value(cells[position].trim()))
    }

    /// The title under which it has one of the reader's columns, if it has that.
    pub(crate) fn title(&self, column: usize) -> Option<&str> {
        self.places[column].map(|place| &self.titles[place.position])
    }

    /// The position and title of each column that the reader does not know.
    pub(super) fn unknown_columns(&self) -> impl Iterator<Item = (usize, &str)> {
        let is_known = |position| {
            self.companions.contains(&position)
                || self.places.iter().flatten().any(|at| at.position == position)
        };
        self.titles.iter().enumerate().filter(move |&(position, _)| !is_known(position))
    }

    /// A notice that names those columns, and says what applies in place of the ones it lacks.
    pub(crate) fn ignored_columns(&self, subject: &str) -> Option<String> {
        let titles = self.unknown_columns().map(|(_, title)| title.replace('\n', " "));
        let ignored: Vec<_> = titles.filter(|title| !title.is_empty()).collect();
        let absent = self.columns.iter().zip(&self.places).filter(|(_, place)| place.is_none());
        let defaults: Vec<_> = absent.filter_map(|(column, _)| column.default).collect();
        let instead = match &defaults[..] {
            [] => String::new(),
            defaults => format!(". Some columns are missing, so {}", defaults.join(", and ")),
        };
        (!ignored.is_empty())
            .then(|| format!("{subject}: ignored the columns {}{instead}", first_few(&ignored)))
    }
}
