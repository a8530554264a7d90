//! Finding a table's header, and in it the columns that a reader knows.

use csv::{ReaderBuilder, StringRecord, Trim};

use crate::document::{Document, letters_of, quote};
use crate::error::ScenarioError;

/// How many lines of title may stand above the header.
const MAX_TITLE_LINES: usize = 20;

/// A column that a reader knows. Rows are asked for it by its index among the reader's columns.
pub(crate) struct Column {
    /// Its titles, as [`letters_of`] gives them.
    spellings: &'static [&'static str],
    pub(super) is_required: bool,
}

impl Column {
    pub(crate) const fn required(spellings: &'static [&'static str]) -> Self {
        Self { spellings, is_required: true }
    }

    pub(crate) const fn optional(spellings: &'static [&'static str]) -> Self {
        Self { spellings, is_required: false }
    }

    fn positions(&self, titles: &[String]) -> Vec<usize> {
        (0..titles.len()).filter(|&n| self.spellings.contains(&titles[n].as_str())).collect()
    }
}

/// The line that names a table's columns.
pub(super) struct Header {
    pub(super) line: usize,
    pub(super) delimiter: u8,
    pub(super) titles: StringRecord,
    /// For each of the reader's columns, its position among the titles, if it is there.
    pub(super) positions: Vec<Option<usize>>,
}

impl Header {
    /// The first line near the top of `document` that has all the required `columns`.
    pub(super) fn find(
        document: &Document,
        columns: &[Column],
    ) -> Result<Option<Self>, ScenarioError> {
        let lines = document.lines()?.take(MAX_TITLE_LINES + 1);
        for (line, text) in lines.filter(|(_, text)| may_be_header(text, columns)) {
            // A header of one column has no delimiter, so the comma is always tried.
            let is_possible =
                |delimiter: &u8| *delimiter == b',' || text.contains(char::from(*delimiter));
            for delimiter in b",;\t|".iter().copied().filter(is_possible) {
                let Some(Ok(titles)) = records(text, delimiter).next() else { continue };
                let letters: Vec<_> = titles.iter().map(letters_of).collect();
                let matches: Vec<_> =
                    columns.iter().map(|column| column.positions(&letters)).collect();
                if columns
                    .iter()
                    .zip(&matches)
                    .any(|(column, at)| column.is_required && at.is_empty())
                {
                    continue;
                }
                if let Some(twice) = matches.iter().find(|at| at.len() > 1) {
                    let (first, second) = (quote(&titles[twice[0]]), quote(&titles[twice[1]]));
                    let problem =
                        format!("the columns {first} and {second} mean the same; rename one");
                    return Err(document.at(line, problem));
                }
                let positions = matches.iter().map(|at| at.first().copied()).collect();
                return Ok(Some(Self { line, delimiter, titles, positions }));
            }
        }
        Ok(None)
    }
}

/// A quick test that spares most lines the far slower setting up of a CSV reader.
fn may_be_header(line: &str, columns: &[Column]) -> bool {
    let letters = letters_of(line);
    let mut required = columns.iter().filter(|column| column.is_required);
    required.all(|column| column.spellings.iter().any(|title| letters.contains(title)))
}

pub(super) fn records(
    text: &str,
    delimiter: u8,
) -> impl Iterator<Item = csv::Result<StringRecord>> {
    let mut reader = ReaderBuilder::new();
    reader.delimiter(delimiter).has_headers(false).flexible(true).trim(Trim::All);
    reader.from_reader(text.as_bytes()).into_records()
}
