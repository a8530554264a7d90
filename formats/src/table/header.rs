//! Finding a table's header, and in it the columns that a reader knows.

use csv::{ReaderBuilder, StringRecord, Trim};

use super::column::{Column, Place};
use super::number::DecimalMarks;
use crate::document::{Document, FileError};
use crate::quantity::Quantity;
use crate::wording::{first_few, letters_of, quote};

/// How many lines of title may stand above the header.
const MAX_TITLE_LINES: usize = 20;

/// The work on a header grows with the square of its width.
const MAX_COLUMNS: usize = 2000;

/// How many of a header's titles a message shows.
const TITLES_SHOWN: usize = 12;

/// The line that names a table's columns, and all else that is needed to read a row below it.
pub(crate) struct Header {
    pub(super) line: usize,
    pub(super) delimiter: u8,
    pub(super) titles: StringRecord,
    /// The columns that the reader knows.
    pub(super) columns: Vec<Column>,
    /// For each of those, its place among the titles, if it is there.
    pub(super) places: Vec<Option<Place>>,
    /// The positions of a time's date and of its zone, if those have columns of their own.
    pub(super) date_position: Option<usize>,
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
        let has_times = columns.iter().any(|column| column.quantity == Some(Quantity::Time));
        let beside_times = |spellings: &[&str]| {
            titles.iter().position(|title| has_times && spellings.contains(&&*letters_of(title)))
        };
        let date_position = beside_times(&["date", "dateutc"]);
        let zone_position = beside_times(&["timezone", "tz", "utcoffset"]);
        let units = places.iter().flatten().filter_map(|place| place.unit_position);
        let companions = units.chain(date_position).chain(zone_position).collect();
        Ok(Self {
            line,
            // In a table of one column, a comma can only belong to a number.
            delimiter: if titles.len() == 1 { b';' } else { delimiter },
            titles,
            columns: columns.into(),
            places,
            date_position,
            zone_position,
            companions,
            marks: DecimalMarks::new(delimiter == b';'),
        })
    }

    /// The first line near the top of `document` that has all the required `columns`.
    pub(super) fn find(document: &Document, columns: &[Column]) -> Result<Option<Self>, FileError> {
        let lines = document.lines()?.take(MAX_TITLE_LINES + 1);
        for (line, text) in lines.filter(|(_, text)| may_be_header(text, columns)) {
            for (delimiter, titles) in splits(text) {
                if titles.len() > MAX_COLUMNS {
                    return Err(document.too_many(MAX_COLUMNS, "columns"));
                } else if missing(&titles, columns).is_empty() {
                    let header = Self::new(line, delimiter, titles, columns);
                    return header.map(Some).map_err(|problem| document.at(line, problem));
                }
            }
        }
        Ok(None)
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
        let titles = self.unknown_columns().map(|(_, title)| title);
        let ignored: Vec<_> = titles.filter(|title| !title.is_empty()).collect();
        let absent = self.columns.iter().zip(&self.places).filter(|(_, place)| place.is_none());
        let defaults: Vec<_> = absent.filter_map(|(column, _)| column.default).collect();
        let instead = match &defaults[..] {
            [] => String::new(),
            defaults => format!(". For want of their own columns, {}", defaults.join(", ")),
        };
        (!ignored.is_empty())
            .then(|| format!("{subject}: ignored the columns {}{instead}", first_few(&ignored)))
    }
}

/// The error for a file whose header has some of the required `columns`, but not all.
pub(crate) fn near_miss(document: &Document, columns: &[Column]) -> Option<FileError> {
    let lines = document.lines().ok()?.take(MAX_TITLE_LINES + 1);
    let (line, titles, missing) = lines
        .flat_map(|(line, text)| splits(text).map(move |(_, titles)| (line, titles)))
        .filter(|(_, titles)| titles.len() <= MAX_COLUMNS)
        .map(|(line, titles)| {
            let missing = missing(&titles, columns);
            (line, titles, missing)
        })
        .min_by_key(|(_, _, missing)| missing.len())?;
    let required = columns.iter().filter(|column| column.is_required).count();
    (1..required).contains(&missing.len()).then(|| {
        let missing = missing.join(" and no column ");
        let problem =
            format!("has no column {missing}, only {}; rename or add one", list_titles(&titles));
        document.at(line, problem)
    })
}

/// The delimiter and the cells of the first line that has any.
pub(crate) fn first_row(document: &Document) -> Option<(u8, StringRecord)> {
    let (_, first) = document.lines().ok()?.find(|(_, line)| !line.trim().is_empty())?;
    splits(first).next()
}

/// The cells of the first line, for a message about a missing header.
pub(super) fn first_cells(document: &Document) -> String {
    first_row(document).map_or("nothing".into(), |(_, cells)| list_titles(&cells))
}

fn list_titles(titles: &StringRecord) -> String {
    let shown: Vec<_> = titles.iter().take(TITLES_SHOWN).map(quote).collect();
    shown.join(", ") + if titles.len() > TITLES_SHOWN { " and more" } else { "" }
}

/// The usual titles of the required columns that are not among `titles`.
fn missing(titles: &StringRecord, columns: &[Column]) -> Vec<String> {
    let titles: Vec<_> = titles.iter().collect();
    let required = columns.iter().filter(|column| column.is_required);
    required.filter(|column| matches!(column.find(&titles), Ok(None))).map(Column::title).collect()
}

/// The cells of `line` under each delimiter that it could have, with the most cells first.
fn splits(line: &str) -> impl Iterator<Item = (u8, StringRecord)> {
    // A header of one column has no delimiter, so the comma is always tried.
    let is_possible = |delimiter: &u8| *delimiter == b',' || line.contains(char::from(*delimiter));
    let delimiters = b",;\t|".iter().copied().filter(is_possible);
    let mut splits: Vec<_> = delimiters
        .filter_map(|delimiter| Some((delimiter, records(line, delimiter).next()?.ok()?)))
        .collect();
    splits.sort_by_key(|(_, cells)| std::cmp::Reverse(cells.len()));
    splits.into_iter()
}

/// A quick test that spares most lines the far slower setting up of a CSV reader.
fn may_be_header(line: &str, columns: &[Column]) -> bool {
    let letters = letters_of(line);
    columns.iter().filter(|column| column.is_required).all(|column| column.may_be_in(&letters))
}

pub(super) fn records(
    text: &str,
    delimiter: u8,
) -> impl Iterator<Item = csv::Result<StringRecord>> {
    let mut reader = ReaderBuilder::new();
    reader.delimiter(delimiter).has_headers(false).flexible(true).trim(Trim::All);
    reader.from_reader(text.as_bytes()).into_records()
}
