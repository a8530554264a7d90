//! Finding a table's header among the lines at the top of a file.

use csv::StringRecord;

use super::cells::{is_value, records};
use super::column::Column;
use super::header::Header;
use crate::document::{Document, FileError};
use crate::wording::{letters_of, quote};

/// How many lines of caption may stand above the header.
const MAX_CAPTION_LINES: usize = 20;

/// How many lines a header may take, when a spreadsheet has wrapped its titles.
const MAX_HEADER_LINES: usize = 50;

/// The work on a header grows with the square of its width.
const MAX_COLUMNS: usize = 2000;

/// How many of a header's titles a message shows.
const TITLES_SHOWN: usize = 12;

/// The cells that start on one line, under one of the delimiters that it could have.
struct Split {
    line: usize,
    last_line: usize,
    delimiter: u8,
    cells: StringRecord,
}

impl Split {
    fn has_value(&self) -> bool {
        self.cells.iter().any(is_value)
    }

    /// The usual titles of the required columns that are not among its cells.
    fn missing(&self, columns: &[Column]) -> Vec<String> {
        let titles: Vec<_> = self.cells.iter().collect();
        let is_missing = |column: &&Column| matches!(column.find(&titles), Ok(None));
        required(columns).filter(is_missing).map(Column::title).collect()
    }

    /// Whether it has all the required `columns`. One word that fits is too little to show that of a
    /// line with a number or a date in it: `T` may as well be the name of a satellite.
    fn is_header(&self, columns: &[Column]) -> bool {
        self.missing(columns).is_empty() && (required(columns).count() > 1 || !self.has_value())
    }

    fn listed(&self) -> String {
        let shown: Vec<_> = self.cells.iter().take(TITLES_SHOWN).map(quote).collect();
        shown.join(", ") + if self.cells.len() > TITLES_SHOWN { " and more" } else { "" }
    }
}

/// The first line near the top of `document` that has all the required `columns`, and the number of
/// the line on which that header ends.
pub(super) fn find_header(
    document: &Document,
    columns: &[Column],
) -> Result<Option<(Header, usize)>, FileError> {
    let mut found: Option<Split> = None;
    for (line, text) in top_lines(document)? {
        if found.is_none() && !may_be_header(&text, columns) {
            continue;
        }
        let mut splits = splits(line, &text);
        if splits.iter().any(|split| split.cells.len() > MAX_COLUMNS) {
            return Err(document.too_many(MAX_COLUMNS, "columns"));
        } else if let Some(at) = splits.iter().position(|split| split.is_header(columns)) {
            let header = found.insert(splits.swap_remove(at));
            // A lone word, such as `Arrivals`, may be only the caption of a header further down.
            if header.cells.iter().filter(|cell| !cell.is_empty()).count() > 1 {
                break;
            }
        } else if found.is_some() && splits.iter().any(Split::has_value) {
            break;
        }
    }
    let header = |Split { line, last_line, delimiter, cells }| {
        let header = Header::new(line, delimiter, cells, columns);
        Ok((header.map_err(|problem| document.at(line, problem))?, last_line))
    };
    found.map(header).transpose()
}

/// The error for a file whose header has some of the required `columns`, but not all.
pub(crate) fn near_miss(document: &Document, columns: &[Column]) -> Option<FileError> {
    let (split, missing) = (top_lines(document).ok()?.into_iter())
        .flat_map(|(line, text)| splits(line, &text))
        .filter(|split| split.cells.len() <= MAX_COLUMNS)
        .map(|split| {
            let missing = split.missing(columns);
            (split, missing)
        })
        .min_by_key(|(_, missing)| missing.len())?;
    (1..required(columns).count()).contains(&missing.len()).then(|| {
        let missing = missing.join(" and no column ");
        let problem =
            format!("has no column {missing}, only {}; rename or add one", split.listed());
        document.at(split.line, problem)
    })
}

/// The delimiter and the cells of the first line that has any.
pub(crate) fn first_row(document: &Document) -> Option<(u8, StringRecord)> {
    first_split(document).map(|split| (split.delimiter, split.cells))
}

/// The cells of the first line, for a message about a missing header.
pub(super) fn first_cells(document: &Document) -> String {
    first_split(document).map_or("nothing".into(), |split| split.listed())
}

fn first_split(document: &Document) -> Option<Split> {
    let (line, text) = document.lines().ok()?.find(|(_, text)| !text.trim().is_empty())?;
    splits(line, text).into_iter().next()
}

fn required(columns: &[Column]) -> impl Iterator<Item = &Column> {
    columns.iter().filter(|column| column.is_required)
}

/// Each line on which the header may start. One that leaves a quotation mark open comes with the
/// lines that it takes to close it.
fn top_lines(document: &Document) -> Result<Vec<(usize, String)>, FileError> {
    let lines = document.lines()?.take(MAX_CAPTION_LINES + MAX_HEADER_LINES);
    let lines: Vec<_> = lines.map(|(_, text)| text).collect();
    let joined = |first: usize| {
        let mut marks = 0;
        let closes = |text: &&str| {
            marks += text.matches('"').count();
            marks % 2 == 0
        };
        let more = lines[first..].iter().take(MAX_HEADER_LINES).position(closes).unwrap_or(0);
        (first + 1, lines[first..=first + more].join("\n"))
    };
    Ok((0..lines.len().min(MAX_CAPTION_LINES + 1)).map(joined).collect())
}

/// The cells of `text` under each delimiter that it could have, with the most cells first.
fn splits(line: usize, text: &str) -> Vec<Split> {
    // A header of one column has no delimiter, so the comma is always tried.
    let is_possible = |delimiter: &u8| *delimiter == b',' || text.contains(char::from(*delimiter));
    let split = |delimiter| {
        // A mark in the middle of a cell, as in `12" dish`, opens nothing.
        let is_one_record = text.contains('\n') && records(text, delimiter).count() == 1;
        let text = if is_one_record { text } else { text.lines().next()? };
        let cells = records(text, delimiter).next()?.ok()?;
        Some(Split { line, last_line: line + text.matches('\n').count(), delimiter, cells })
    };
    let mut splits: Vec<_> =
        b",;\t|".iter().copied().filter(is_possible).filter_map(split).collect();
    splits.sort_by_key(|split| std::cmp::Reverse(split.cells.len()));
    splits
}

/// A quick test that spares most lines the far slower setting up of a CSV reader.
fn may_be_header(text: &str, columns: &[Column]) -> bool {
    let letters = letters_of(text);
    required(columns).all(|column| column.may_be_in(&letters))
}
