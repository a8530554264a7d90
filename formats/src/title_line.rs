//! A table's header, for readers whose titles say more than which column is which.
//!
//! Such a reader looks at the titles first, takes from them what it needs, such as a frame or the
//! user's choice of a sensor, and then reads the table under plain titles.

use crate::document::Document;
use crate::table::first_row;

/// As many as a table may have above its header, and the header.
const MAX_LINES: usize = 21;

/// A line near the top of a file, which may be the header.
pub(crate) struct TitleLine<'a> {
    document: &'a Document,
    /// From 1.
    pub(crate) line: usize,
    text: &'a str,
    delimiter: u8,
    pub(crate) titles: Vec<String>,
}

impl<'a> TitleLine<'a> {
    /// Every line that a table's header could be on.
    pub(crate) fn candidates(document: &'a Document) -> impl Iterator<Item = Self> {
        (1..).zip(document.text.lines()).take(MAX_LINES).filter_map(move |(line, text)| {
            let (delimiter, cells) = first_row(&Document::new(&document.path, text))?;
            let titles = cells.iter().map(String::from).collect();
            Some(Self { document, line, text, delimiter, titles })
        })
    }

    /// The lines above it, with their numbers.
    pub(crate) fn above(&self) -> impl Iterator<Item = (usize, &'a str)> + use<'a> {
        (1..self.line).zip(self.document.text.lines())
    }

    /// The same table under other `titles`. Line numbers stay the same.
    pub(crate) fn retitled(&self, titles: &[String]) -> Document {
        let quoted: Vec<_> =
            titles.iter().map(|title| format!("\"{}\"", title.replace('"', "\"\""))).collect();
        let header = quoted.join(&char::from(self.delimiter).to_string());
        let mut text = String::new();
        for (number, line) in (1..).zip(self.document.text.lines()) {
            // Files that were joined repeat their header. A comment must not be taken for one.
            let is_comment = number < self.line && line.starts_with('#');
            text.extend([
                if line == self.text {
                    &header
                } else if is_comment {
                    ""
                } else {
                    line
                },
                "\n",
            ]);
        }
        Document::new(&self.document.path, text)
    }
}

/// The runs of letters and digits in `text`, in lower case.
pub(crate) fn words_of(text: &str) -> Vec<String> {
    let words = text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.map(str::to_lowercase).collect()
}
