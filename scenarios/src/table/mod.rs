//! Tables as people and spreadsheets save them.

mod formula;
mod number;

use std::ops::RangeInclusive;

use csv::{ReaderBuilder, StringRecord, Trim};

pub use self::formula::escape_formula;
use self::number::Marks;
use crate::ScenarioError;
use crate::document::{Document, bare, quote, some_of, tidy_name};

/// How many lines of title may stand above the header.
const MAX_TITLE_LINES: usize = 20;

/// A column that a reader knows. Rows are asked for it by its place among the reader's columns.
pub(crate) struct Column {
    /// Its titles, as [`bare`] letters.
    spellings: &'static [&'static str],
    is_required: bool,
}

impl Column {
    pub(crate) const fn required(spellings: &'static [&'static str]) -> Self {
        Self { spellings, is_required: true }
    }

    pub(crate) const fn optional(spellings: &'static [&'static str]) -> Self {
        Self { spellings, is_required: false }
    }

    fn places(&self, titles: &[String]) -> Vec<usize> {
        (0..titles.len()).filter(|&n| self.spellings.contains(&titles[n].as_str())).collect()
    }
}

pub(crate) struct Table<'a> {
    document: &'a Document,
    header_line: usize,
    /// Everything below the header.
    body: &'a str,
    delimiter: u8,
    titles: StringRecord,
    /// Where each of the reader's columns is.
    places: Vec<Option<usize>>,
    required: usize,
    marks: Marks,
}

impl<'a> Table<'a> {
    /// The table under the first header that has all the required `columns`, if there is one.
    pub(crate) fn find(
        document: &'a Document,
        columns: &[Column],
    ) -> Result<Option<Self>, ScenarioError> {
        let lines = document.lines()?.take(MAX_TITLE_LINES + 1);
        let header =
            lines.filter(|(_, text)| may_be_header(text, columns)).find_map(|(line, text)| {
                let mut delimiters =
                    b",;\t|".iter().filter(|&&d| d == b',' || text.contains(d as char));
                delimiters.find_map(|&delimiter| {
                    let titles = records(text, delimiter).next()?.ok()?;
                    let bare: Vec<_> = titles.iter().map(bare).collect();
                    let places: Vec<_> =
                        columns.iter().map(|column| column.places(&bare)).collect();
                    let is_whole =
                        columns.iter().zip(&places).all(|(c, at)| !c.is_required || !at.is_empty());
                    is_whole.then_some((line, delimiter, titles, places))
                })
            });
        let Some((header_line, delimiter, titles, places)) = header else { return Ok(None) };
        if let Some(twice) = places.iter().find(|places| places.len() > 1) {
            let (first, second) = (quote(&titles[twice[0]]), quote(&titles[twice[1]]));
            let problem = format!("the columns {first} and {second} mean the same; rename one");
            return Err(document.at(header_line, problem));
        }
        let mut table = Self {
            document,
            header_line,
            body: document.text.splitn(header_line + 1, '\n').nth(header_line).unwrap_or(""),
            // In a table of one column, a comma can only belong to a number.
            delimiter: if titles.len() == 1 { b';' } else { delimiter },
            titles,
            places: places.iter().map(|places| places.first().copied()).collect(),
            required: columns.iter().filter(|column| column.is_required).count(),
            marks: Marks::new(delimiter == b';'),
        };
        // Without a comma inside a field, every mark is a decimal point.
        if table.body.contains(if table.delimiter == b',' { '"' } else { ',' }) {
            for record in records(table.body, table.delimiter).flatten() {
                let cells = table.places.iter().filter_map(|&place| record.get(place?));
                cells.for_each(|cell| table.marks.learn_from(cell));
            }
        }
        Ok(Some(table))
    }

    /// A notice that names the columns which the reader of `subject` does not know.
    pub(crate) fn ignored_columns(&self, subject: &str) -> Option<String> {
        let unused = (0..self.titles.len()).filter(|&n| !self.places.contains(&Some(n)));
        let unused: Vec<_> = unused.map(|n| &self.titles[n]).filter(|t| !t.is_empty()).collect();
        (!unused.is_empty()).then(|| format!("{subject}: ignored the columns {}", some_of(&unused)))
    }

    /// What `read` makes of each of at most `limit` rows, apart from empty ones and repeated headers.
    pub(crate) fn read<T>(
        &self,
        limit: usize,
        mut read: impl FnMut(&Row<'_>) -> Result<T, String>,
    ) -> Result<Vec<T>, ScenarioError> {
        let mut items = Vec::new();
        for cells in records(self.body, self.delimiter) {
            let cells = cells.map_err(|error| self.document.error(error))?;
            if cells.iter().all(str::is_empty) || cells == self.titles {
                continue;
            } else if items.len() == limit {
                return Err(self.document.too_many(limit, "rows"));
            }
            // The reader places a row where the one before it ended, ahead of any blank lines.
            let (line, byte) = cells.position().map_or((1, 0), |at| (at.line(), at.byte()));
            let rest = self.body.as_bytes().get(byte as usize..).unwrap_or_default();
            let blank = rest.iter().take_while(|&&byte| byte == b'\n').count();
            let row = Row { table: self, cells, line: self.header_line + line as usize + blank };
            let item = row.check().and_then(|()| read(&row));
            items.push(item.map_err(|problem| self.document.at(row.line, problem))?);
        }
        Ok(items)
    }
}

/// Setting up a CSV reader takes far longer than ruling a line out by its letters.
fn may_be_header(line: &str, columns: &[Column]) -> bool {
    let letters = bare(line);
    let mut required = columns.iter().filter(|column| column.is_required);
    required.all(|column| column.spellings.iter().any(|title| letters.contains(title)))
}

fn records(text: &str, delimiter: u8) -> impl Iterator<Item = csv::Result<StringRecord>> {
    let mut reader = ReaderBuilder::new();
    reader.delimiter(delimiter).has_headers(false).flexible(true).trim(Trim::All);
    reader.from_reader(text.as_bytes()).into_records()
}

pub(crate) struct Row<'a> {
    table: &'a Table<'a>,
    cells: StringRecord,
    pub(crate) line: usize,
}

impl Row<'_> {
    fn check(&self) -> Result<(), String> {
        let (width, delimiter) = (self.table.titles.len(), char::from(self.table.delimiter));
        if self.cells.iter().skip(width).any(|cell| !cell.is_empty()) {
            return Err(format!(
                "has {} fields under a header of {width}; quote any field that contains `{delimiter}`",
                self.cells.len(),
            ));
        }
        let is_row = |line: &str| line.split(delimiter).count() >= self.table.required.max(2);
        match self.cells.iter().any(|cell| cell.contains('\n') && cell.lines().any(is_row)) {
            true => Err("a quotation mark is not closed, and takes in the rows below".into()),
            false => Ok(()),
        }
    }

    /// The cell, which is empty if the table lacks the column.
    pub(crate) fn text(&self, column: usize) -> &str {
        let cell = self.table.places[column].and_then(|place| self.cells.get(place));
        formula::unescape(cell.unwrap_or(""))
    }

    pub(crate) fn name(&self, column: usize) -> Result<String, String> {
        let name = tidy_name(self.text(column))?;
        if ["total", "totals", "sum", "average"].iter().any(|word| word.eq_ignore_ascii_case(&name))
        {
            return Err(format!("`{name}` is a spreadsheet's summary, not a name; remove the row"));
        }
        Ok(name)
    }

    pub(crate) fn number(&self, column: usize, range: RangeInclusive<f64>) -> Result<f64, String> {
        let number = self.table.marks.read(self.text(column), &range);
        number.map_err(|problem| self.blame(column, &problem))
    }

    /// The number, unless the cell is empty.
    pub(crate) fn any_number(
        &self,
        column: usize,
        range: RangeInclusive<f64>,
    ) -> Result<Option<f64>, String> {
        (!self.text(column).is_empty()).then(|| self.number(column, range)).transpose()
    }

    /// `problem`, after the cell's title and content.
    pub(crate) fn blame(&self, column: usize, problem: &str) -> String {
        let title = self.table.places[column].map_or("", |place| &self.table.titles[place]);
        format!("{title} {} {problem}", quote(self.text(column)))
    }
}
