//! Reading the rows below a table's header.

use super::cells::records;
use super::column::{Column, Place};
use super::header::Header;
use super::number::is_number;
use super::row::Row;
use super::search::{find_header, first_cells, near_miss};
use crate::document::{Document, FileError};
use crate::quantity::{Quantity, Unit};

pub(crate) struct Table<'a> {
    pub(super) document: &'a Document,
    pub(crate) header: Header,
    /// Everything below the header.
    pub(super) body: &'a str,
    /// How many lines of the file come before that.
    lines_above: usize,
}

impl<'a> Table<'a> {
    /// The table under the first header that has all the required `columns`, if there is one.
    pub(crate) fn find(
        document: &'a Document,
        columns: &[Column],
    ) -> Result<Option<Self>, FileError> {
        let Some((header, last_line)) = find_header(document, columns)? else { return Ok(None) };
        let body = document.text.splitn(last_line + 1, '\n').nth(last_line).unwrap_or("");
        let table = Self::new(document, header, body, last_line);
        table.check_captions()?;
        Ok(Some(table))
    }

    /// The rows of `body`, whose `titles` are known in some other way than from a header.
    pub(crate) fn with_titles(
        document: &'a Document,
        columns: &[Column],
        titles: &[&str],
        (body, delimiter): (&'a str, u8),
    ) -> Result<Self, FileError> {
        let header = Header::new(0, delimiter, titles.iter().collect(), columns);
        let header = header.map_err(|problem| document.error(problem))?;
        Ok(Self::new(document, header, body, 0))
    }

    /// Like [`Self::find`], for a file that has to be such a table. The error says what it lacks.
    pub(crate) fn expect(document: &'a Document, columns: &[Column]) -> Result<Self, FileError> {
        Self::find(document, columns)?.ok_or_else(|| {
            near_miss(document, columns).unwrap_or_else(|| {
                let required = columns.iter().filter(|column| column.is_required);
                let titles = required.map(Column::title).collect::<Vec<_>>().join(",");
                document.error(format!(
                    "has no header with the columns {titles}, and starts with {}; add a header \
                     line, or rename its titles",
                    first_cells(document)
                ))
            })
        })
    }

    fn new(document: &'a Document, header: Header, body: &'a str, lines_above: usize) -> Self {
        let positions: Vec<_> = header.places.iter().flatten().map(|at| at.position).collect();
        let mut table = Self { document, header, body, lines_above };
        table.learn_marks(&positions);
        table.header.learn_times(records(body, table.header.delimiter).flatten());
        table
    }

    /// Notes the decimal marks in the columns at these `positions`.
    fn learn_marks(&mut self, positions: &[usize]) {
        // Decimal commas need a comma inside a field, which takes quotes where commas part the
        // fields. Most tables have none, and are spared this extra pass.
        let sign_of_commas = if self.header.delimiter == b',' { '"' } else { ',' };
        if self.body.contains(sign_of_commas) {
            for record in records(self.body, self.header.delimiter).flatten() {
                let cells = positions.iter().filter_map(|&position| record.get(position));
                cells.for_each(|cell| self.header.marks.learn_from(cell));
            }
        }
    }

    /// Adds a column of `quantity` whose title cannot be listed beforehand, and gives its index. It is the
    /// first unknown one for whose title `unit_of` gives a unit.
    pub(crate) fn adopt(
        &mut self,
        quantity: Quantity,
        unit_of: impl Fn(&str) -> Option<Unit>,
    ) -> Option<usize> {
        let (position, unit) =
            self.header.unknown_columns().find_map(|(at, title)| Some((at, unit_of(title)?)))?;
        self.header.columns.push(Column::optional(&[""]).of(quantity));
        self.header.places.push(Some(Place { position, unit: Some(unit), unit_position: None }));
        self.learn_marks(&[position]);
        Some(self.header.columns.len() - 1)
    }

    /// Refuses a row above the header, as sorting in a spreadsheet leaves one. It would be skipped
    /// like a caption.
    fn check_captions(&self) -> Result<(), FileError> {
        let header = &self.header;
        let Some(Ok(first)) = records(self.body, header.delimiter).next() else { return Ok(()) };
        for (line, text) in (1..header.line).zip(self.document.text.lines()) {
            let Some(Ok(cells)) = records(text, header.delimiter).next() else { continue };
            // `Exported,2025-10-16` is no row of a table whose times are numbers.
            let is_alike = |at| cells.get(at).map(is_number) == first.get(at).map(is_number);
            if header.fits(&cells.iter().collect::<Vec<_>>())
                && header.measured_positions().next().is_some()
                && header.measured_positions().all(is_alike)
            {
                let problem = format!(
                    "looks like a row, but stands above the header in line {}; move or remove it",
                    header.line
                );
                return Err(self.document.at(line, problem));
            }
        }
        Ok(())
    }

    /// What `read` makes of each of at most `limit` rows, apart from empty ones and repeated headers.
    pub(crate) fn read<T>(
        &self,
        limit: usize,
        mut read: impl FnMut(&Row<'_>) -> Result<T, String>,
    ) -> Result<Vec<T>, FileError> {
        let mut items = Vec::new();
        let mut records = records(self.body, self.header.delimiter).peekable();
        while let Some(cells) = records.next() {
            let cells = cells.map_err(|error| self.document.error(error))?;
            if cells.iter().all(str::is_empty) || cells == self.header.titles {
                continue;
            } else if items.len() == limit {
                return Err(self.document.too_many(limit, "rows"));
            }
            // The CSV reader says that a row starts where the one before it ended. Blank lines
            // between the two must be added for an error to name the right line.
            let (line, byte) = cells.position().map_or((1, 0), |at| (at.line(), at.byte()));
            let next = records.peek().and_then(|next| next.as_ref().ok()?.position());
            let end = next.map_or(self.body.len(), |at| at.byte() as usize);
            let text = self.body.get(byte as usize..end).unwrap_or_default();
            let blank = text.bytes().take_while(|&byte| byte == b'\n').count();
            let row = Row::new(&self.header, cells, self.lines_above + line as usize + blank);
            let item = row.check(text.trim_matches('\n')).and_then(|()| read(&row));
            let hint = match item.is_err() && items.is_empty() && row.has_only_words() {
                true => "; if this row holds units, put them in the titles, as in `Height (km)`",
                false => "",
            };
            items.push(item.map_err(|problem| self.document.at(row.line, problem + hint))?);
        }
        Ok(items)
    }
}
