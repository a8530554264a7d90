//! Tables as people and spreadsheets save them.

mod formula;
mod header;
mod number;

use std::ops::RangeInclusive;

use csv::StringRecord;
use iapetus_text::counted;

pub use self::formula::escape_formula;
pub(crate) use self::header::Column;
use self::header::{Header, records};
use self::number::DecimalMarks;
use crate::document::{Document, first_few, quote, tidy_name};
use crate::error::ScenarioError;

pub(crate) struct Table<'a> {
    document: &'a Document,
    header_line: usize,
    /// Everything below the header.
    body: &'a str,
    delimiter: u8,
    titles: StringRecord,
    /// Where each of the reader's columns is.
    positions: Vec<Option<usize>>,
    /// How many of the reader's columns are required.
    required: usize,
    marks: DecimalMarks,
}

impl<'a> Table<'a> {
    /// The table under the first header that has all the required `columns`, if there is one.
    pub(crate) fn find(
        document: &'a Document,
        columns: &[Column],
    ) -> Result<Option<Self>, ScenarioError> {
        let Some(header) = Header::find(document, columns)? else { return Ok(None) };
        let Header { line: header_line, delimiter, titles, positions } = header;
        let mut table = Self {
            document,
            header_line,
            body: document.text.splitn(header_line + 1, '\n').nth(header_line).unwrap_or(""),
            // In a table of one column, a comma can only belong to a number.
            delimiter: if titles.len() == 1 { b';' } else { delimiter },
            titles,
            positions,
            required: columns.iter().filter(|column| column.is_required).count(),
            marks: DecimalMarks::new(delimiter == b';'),
        };
        // Decimal commas need a comma inside a field, which takes quotes where commas part the
        // fields. Most tables have none, and are spared this extra pass.
        let sign_of_commas = if table.delimiter == b',' { '"' } else { ',' };
        if table.body.contains(sign_of_commas) {
            for record in records(table.body, table.delimiter).flatten() {
                let cells = table.positions.iter().filter_map(|&position| record.get(position?));
                cells.for_each(|cell| table.marks.learn_from(cell));
            }
        }
        Ok(Some(table))
    }

    /// A notice that names the columns which the reader of `subject` does not know.
    pub(crate) fn ignored_columns(&self, subject: &str) -> Option<String> {
        let unused = (0..self.titles.len()).filter(|&n| !self.positions.contains(&Some(n)));
        let unused: Vec<_> = unused.map(|n| &self.titles[n]).filter(|t| !t.is_empty()).collect();
        (!unused.is_empty())
            .then(|| format!("{subject}: ignored the columns {}", first_few(&unused)))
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
            // The CSV reader says that a row starts where the one before it ended. Blank lines
            // between the two must be added for an error to name the right line.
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
                "has {} under a header of {width}; quote any field that contains `{delimiter}`",
                counted(self.cells.len(), "field"),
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
        let cell = self.table.positions[column].and_then(|position| self.cells.get(position));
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
        number.map_err(|problem| self.error_about(column, &problem))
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
        let title =
            self.table.positions[column].map_or("", |position| &self.table.titles[position]);
        format!("{title} {} {problem}", quote(self.text(column)))
    }
}
