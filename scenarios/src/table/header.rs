//! Finding a table's header, and in it the columns that a reader knows.

use csv::{ReaderBuilder, StringRecord, Trim};

use super::column::{Column, Place};
use crate::document::{Document, letters_of, quote};
use crate::error::ScenarioError;

/// How many lines of title may stand above the header.
const MAX_TITLE_LINES: usize = 20;

/// The work on a header grows with the square of its width.
const MAX_COLUMNS: usize = 2000;

/// How many of a header's titles a message shows.
const TITLES_SHOWN: usize = 12;

/// The line that names a table's columns.
pub(super) struct Header {
    pub(super) line: usize,
    pub(super) delimiter: u8,
    pub(super) titles: StringRecord,
    /// For each of the reader's columns, its place among the titles, if it is there.
    pub(super) places: Vec<Option<Place>>,
}

impl Header {
    /// The first line near the top of `document` that has all the required `columns`.
    pub(super) fn find(
        document: &Document,
        columns: &[Column],
    ) -> Result<Option<Self>, ScenarioError> {
        let lines = document.lines()?.take(MAX_TITLE_LINES + 1);
        for (line, text) in lines.filter(|(_, text)| may_be_header(text, columns)) {
            for (delimiter, titles) in splits(text) {
                if titles.len() > MAX_COLUMNS {
                    return Err(document.too_many(MAX_COLUMNS, "columns"));
                } else if missing(&titles, columns).is_empty() {
                    let texts: Vec<_> = titles.iter().collect();
                    let places: Result<_, _> = columns.iter().map(|c| c.find(&texts)).collect();
                    let places = places.map_err(|problem| document.at(line, problem))?;
                    return Ok(Some(Self { line, delimiter, titles, places }));
                }
            }
        }
        Ok(None)
    }

    /// What the line that comes nearest to a header lacks and has, if it has any required column.
    pub(super) fn near_miss(document: &Document, columns: &[Column]) -> Option<ScenarioError> {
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
            let problem = format!(
                "has no column {missing}, only {}; rename or add one",
                list_titles(&titles)
            );
            document.at(line, problem)
        })
    }
}

/// The delimiter and the cells of the first line that has any.
pub(crate) fn first_row(document: &Document) -> Option<(u8, StringRecord)> {
    let (_, first) = document.lines().ok()?.find(|(_, line)| !line.trim().is_empty())?;
    splits(first).next()
}

/// The same cells, for a message about a missing header.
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
