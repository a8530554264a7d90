//! Reading the rows below a table's header.

use super::column::Column;
use super::header::{Header, first_cells, near_miss, records};
use super::row::Row;
use crate::document::{Document, FileError};

pub(crate) struct Table<'a> {
    pub(super) document: &'a Document,
    pub(crate) header: Header,
    /// Everything below the header.
    pub(super) body: &'a str,
}

impl<'a> Table<'a> {
    /// The table under the first header that has all the required `columns`, if there is one.
    pub(crate) fn find(
        document: &'a Document,
        columns: &[Column],
    ) -> Result<Option<Self>, FileError> {
        let under = |header: Header| {
            let body = document.text.splitn(header.line + 1, '\n').nth(header.line).unwrap_or("");
            Self::new(document, header, body)
        };
        Ok(Header::find(document, columns)?.map(under))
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
        Ok(Self::new(document, header, body))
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

    fn new(document: &'a Document, mut header: Header, body: &'a str) -> Self {
        // Decimal commas need a comma inside a field, which takes quotes where commas part the
        // fields. Most tables have none, and are spared this extra pass.
        let sign_of_commas = if header.delimiter == b',' { '"' } else { ',' };
        if body.contains(sign_of_commas) {
            for record in records(body, header.delimiter).flatten() {
                let cells = header.places.iter().flatten().filter_map(|at| record.get(at.position));
                cells.for_each(|cell| header.marks.learn_from(cell));
            }
        }
        Self { document, header, body }
    }

    /// What `read` makes of each of at most `limit` rows, apart from empty ones and repeated headers.
    pub(crate) fn read<T>(
        &self,
        limit: usize,
        mut read: impl FnMut(&Row<'_>) -> Result<T, String>,
    ) -> Result<Vec<T>, FileError> {
        let mut items = Vec::new();
        for cells in records(self.body, self.header.delimiter) {
            let cells = cells.map_err(|error| self.document.error(error))?;
            if cells.iter().all(str::is_empty) || cells == self.header.titles {
                continue;
            } else if items.len() == limit {
                return Err(self.document.too_many(limit, "rows"));
            }
            // The CSV reader says that a row starts where the one before it ended. Blank lines
            // between the two must be added for an error to name the right line.
            let (line, byte) = cells.position().map_or((1, 0), |at| (at.line(), at.byte()));
            let rest = self.body.as_bytes().get(byte as usize..).unwrap_or_default();
            let blank = rest.iter().take_while(|&&byte| byte == b'\n').count();
            let row = Row::new(&self.header, cells, self.header.line + line as usize + blank);
            let item = row.check().and_then(|()| read(&row));
            let hint = match item.is_err() && items.is_empty() && row.has_only_words() {
                true => "; if this row holds units, put them in the titles, as in `Height (km)`",
                false => "",
            };
            items.push(item.map_err(|problem| self.document.at(row.line, problem + hint))?);
        }
        Ok(items)
    }
}
