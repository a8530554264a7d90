//! Tables as people and spreadsheets save them.

mod angle;
mod column;
mod coordinates;
mod formula;
mod header;
mod number;
mod row;
mod unit;

use csv::StringRecord;

pub(crate) use self::column::Column;
use self::column::Place;
pub(crate) use self::coordinates::Coordinates;
pub use self::formula::escape_formula;
pub(crate) use self::header::first_row;
use self::header::{Header, records};
use self::number::DecimalMarks;
pub(crate) use self::row::Row;
pub(crate) use self::unit::Quantity;
use crate::document::{Document, first_few, letters_of};
use crate::error::ScenarioError;

pub(crate) struct Table<'a> {
    document: &'a Document,
    header_line: usize,
    /// Everything below the header.
    body: &'a str,
    delimiter: u8,
    titles: StringRecord,
    columns: Vec<Column>,
    /// Where each of those is.
    places: Vec<Option<Place>>,
    /// The positions of a time's date and of its zone, if those have columns of their own.
    date_position: Option<usize>,
    zone_position: Option<usize>,
    /// The positions of all columns that complete one of the reader's, as a unit or a hemisphere does.
    companions: Vec<usize>,
    marks: DecimalMarks,
}

impl<'a> Table<'a> {
    /// The table under the first header that has all the required `columns`, if there is one.
    pub(crate) fn find(
        document: &'a Document,
        columns: &[Column],
    ) -> Result<Option<Self>, ScenarioError> {
        let under = |header: Header| {
            let body = document.text.splitn(header.line + 1, '\n').nth(header.line).unwrap_or("");
            Self::new(document, columns, header, body)
        };
        Ok(Header::find(document, columns)?.map(under))
    }

    /// The rows of `body`, whose `titles` are known in some other way than from a header.
    pub(crate) fn with_titles(
        document: &'a Document,
        columns: &[Column],
        titles: &[&str],
        (body, delimiter): (&'a str, u8),
    ) -> Result<Self, ScenarioError> {
        let places: Result<_, _> = columns.iter().map(|column| column.find(titles)).collect();
        let places = places.map_err(|problem| document.error(problem))?;
        let header = Header { line: 0, delimiter, titles: titles.iter().collect(), places };
        Ok(Self::new(document, columns, header, body))
    }

    /// The same for a file that can be nothing else. The error says what its header lacks.
    pub(crate) fn expect(
        document: &'a Document,
        columns: &[Column],
    ) -> Result<Self, ScenarioError> {
        Self::find(document, columns)?.ok_or_else(|| {
            Self::near_miss(document, columns).unwrap_or_else(|| {
                let required = columns.iter().filter(|column| column.is_required);
                let titles = required.map(Column::title).collect::<Vec<_>>().join(",");
                document.error(format!(
                    "has no header with the columns {titles}, and starts with {}; add a header \
                     line, or rename its titles",
                    header::first_cells(document)
                ))
            })
        })
    }

    /// The error for a file whose header has some of the required `columns`, but not all.
    pub(crate) fn near_miss(document: &Document, columns: &[Column]) -> Option<ScenarioError> {
        Header::near_miss(document, columns)
    }

    fn new(document: &'a Document, columns: &[Column], header: Header, body: &'a str) -> Self {
        let Header { line: header_line, delimiter, titles, places } = header;
        let has_times = columns.iter().any(|column| column.quantity == Some(Quantity::Time));
        let beside_times = |spellings: &[&str]| {
            titles.iter().position(|title| has_times && spellings.contains(&&*letters_of(title)))
        };
        let date_position = beside_times(&["date", "dateutc"]);
        let zone_position = beside_times(&["timezone", "tz", "utcoffset"]);
        let units = places.iter().flatten().filter_map(|place| place.unit_position);
        let companions = units.chain(date_position).chain(zone_position).collect();
        let mut table = Self {
            document,
            header_line,
            body,
            // In a table of one column, a comma can only belong to a number.
            delimiter: if titles.len() == 1 { b';' } else { delimiter },
            titles,
            columns: columns.into(),
            places,
            date_position,
            zone_position,
            companions,
            marks: DecimalMarks::new(delimiter == b';'),
        };
        // Decimal commas need a comma inside a field, which takes quotes where commas part the
        // fields. Most tables have none, and are spared this extra pass.
        let sign_of_commas = if table.delimiter == b',' { '"' } else { ',' };
        if table.body.contains(sign_of_commas) {
            for record in records(table.body, table.delimiter).flatten() {
                let cells = table.places.iter().flatten().filter_map(|at| record.get(at.position));
                cells.for_each(|cell| table.marks.learn_from(cell));
            }
        }
        table
    }

    /// The title under which it has one of the reader's columns, if it has that.
    pub(crate) fn title(&self, column: usize) -> Option<&str> {
        self.places[column].map(|place| &self.titles[place.position])
    }

    /// The position and title of each column that the reader does not know.
    fn unknown_columns(&self) -> impl Iterator<Item = (usize, &str)> {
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
            let row = Row::new(self, cells, self.header_line + line as usize + blank);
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
