//! STK and GMAT reports, as text or CSV: tables of intervals, between titles and statistics.

use iapetus_core::Interval;
use iapetus_text::counted;

use super::limits::MAX_RECORDS;
use super::record_counts::RecordCounts;
use super::report_header::{Header, starts_with_digit};
use super::titles::{Heading, Titles};
use crate::document::{Document, letters_of, quote};
use crate::error::ScenarioError;
use crate::settings::Lighting;
use crate::timestamp::Timestamp;

const STATISTICS: [&str; 5] =
    ["minduration", "maxduration", "meanduration", "totalduration", "maximumduration"];

pub(super) struct Report {
    pub(super) sections: Vec<Section>,
    pub(super) counts: RecordCounts,
}

/// One table, or a stretch of one whose rows name the same nodes.
pub(super) struct Section {
    pub(super) line: usize,
    pub(super) heading: Heading,
    /// Whether each row has a lighting of its own.
    pub(super) has_conditions: bool,
    pub(super) rows: Vec<ReportRow>,
}

pub(super) struct ReportRow {
    pub(super) interval: Interval,
    /// Its own lighting, if the table has a column for that.
    pub(super) lighting: Option<Lighting>,
}

impl Report {
    /// The report in `document`, unless no line has the titles `Start Time` and `Stop Time`.
    pub(super) fn read(
        document: &Document,
        start: Timestamp,
    ) -> Result<Option<Self>, ScenarioError> {
        let mut reader = Reader {
            report: Self { sections: Vec::new(), counts: RecordCounts::new("a report") },
            start,
            titles: Titles::default(),
            header: None,
            state: ReaderState::Between,
            table_rows: 0,
            all_rows: 0,
        };
        for (line, text) in document.lines()? {
            // A report that has been through a mail or a web page has no-break spaces.
            reader
                .read(line, &text.replace('\u{a0}', " "))
                .map_err(|problem| document.at(line, problem))?;
            if reader.all_rows.max(reader.report.sections.len()) > MAX_RECORDS {
                return Err(document.too_many(MAX_RECORDS, "records"));
            }
        }
        Ok(reader.header.map(|_| reader.report))
    }
}

/// Where in a report the reader is.
#[derive(Clone, Copy, PartialEq)]
enum ReaderState {
    /// Between two tables.
    Between,
    /// Directly below a header or a row.
    Rows,
    /// Below the title of a block of statistics.
    Statistics,
    /// Below a header there, which is the block's own if statistics follow.
    StatisticsHeader,
}

struct Reader {
    report: Report,
    start: Timestamp,
    titles: Titles,
    header: Option<Header>,
    state: ReaderState,
    /// The rows since the last header or count of events.
    table_rows: usize,
    all_rows: usize,
}

impl Reader {
    fn read(&mut self, line: usize, text: &str) -> Result<(), String> {
        let trimmed = text.trim_matches(|c: char| c.is_whitespace() || "\",;|".contains(c));
        let words = if starts_with_digit(trimmed) { String::new() } else { letters_of(trimmed) };
        if trimmed.chars().all(|c| "-= ".contains(c)) {
            if trimmed.is_empty() && self.state == ReaderState::Rows {
                self.state = ReaderState::Between;
            }
        } else if STATISTICS.iter().any(|label| words.starts_with(label)) {
            if self.state == ReaderState::StatisticsHeader {
                // The last header was that of these statistics, so it began no section.
                self.report.sections.pop_if(|section| section.rows.is_empty());
            }
            self.state = ReaderState::Between;
        } else if ["statistics", "globalstatistics", "sectionstatistics"].contains(&&*words) {
            self.state = ReaderState::Statistics;
        } else if words.starts_with("numberof") {
            self.check_count(&words, trimmed)?;
        } else if words.contains("starttime")
            && let Some(header) = Header::read(text)?
        {
            self.report.counts.is_dated |= header.is_dated();
            let heading = self.titles.take();
            let has_conditions = header.condition.is_some();
            self.report.sections.push(Section { line, heading, has_conditions, rows: Vec::new() });
            let is_statistics = self.state == ReaderState::Statistics;
            self.state =
                if is_statistics { ReaderState::StatisticsHeader } else { ReaderState::Rows };
            self.header = Some(header);
            self.table_rows = 0;
        } else if let Some(header) = self.header
            && let Some(cells) = header.row(text, self.state == ReaderState::Rows)
        {
            self.add_row(line, &header, &cells)?;
        } else {
            self.titles.read(trimmed)?;
            self.state = ReaderState::Between;
        }
        Ok(())
    }

    /// Below each table GMAT says how many rows it had. A mismatch means that the file is damaged.
    fn check_count(&mut self, words: &str, text: &str) -> Result<(), String> {
        self.state = ReaderState::Between;
        if !["numberofevents", "numberofindividualevents"].contains(&words) {
            return Ok(());
        }
        let rows = std::mem::take(&mut self.table_rows);
        match text.rsplit(':').next().and_then(|count| count.trim().parse::<usize>().ok()) {
            Some(count) if count != rows => {
                Err(format!("counts {}, but the table above has {rows}", counted(count, "event")))
            }
            _ => Ok(()),
        }
    }

    fn add_row(&mut self, line: usize, header: &Header, cells: &[&str]) -> Result<(), String> {
        if cells.len() != header.width {
            return Err(format!(
                "has {} under a header of {}",
                counted(cells.len(), "field"),
                header.width
            ));
        }
        let interval = header.interval(cells, self.start)?;
        let lighting = header.condition.map(|index| match &*letters_of(cells[index]) {
            "sunlight" | "directsun" => Ok(Lighting::Sunlight),
            "penumbra" | "antumbra" => Ok(Lighting::Penumbra),
            "umbra" => Ok(Lighting::Umbra),
            _ => Err(format!("{} is not sunlight, penumbra or umbra", quote(cells[index]))),
        });
        let pair = match (header.ends, header.observer) {
            (Some((from, to)), _) => {
                Some([self.titles.node(cells[from])?, self.titles.node(cells[to])?])
            }
            (None, Some(observer)) => self.titles.observed_by(cells[observer])?,
            (None, None) => None,
        };
        let sections = &mut self.report.sections;
        let last = sections.last().ok_or("is a row among the statistics")?;
        // A row that names other nodes than the row before starts a new section.
        if pair.is_some() && pair != last.heading.pair {
            sections.pop_if(|section| section.rows.is_empty());
            let heading = Heading { pair, ..Heading::default() };
            sections.push(Section { line, heading, has_conditions: false, rows: Vec::new() });
        }
        if let Some(section) = sections.last_mut() {
            section.rows.push(ReportRow { interval, lighting: lighting.transpose()? });
        }
        self.report.counts.count(interval);
        self.table_rows += 1;
        self.all_rows += 1;
        self.state = ReaderState::Rows;
        Ok(())
    }
}
