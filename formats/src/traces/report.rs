//! STK and GMAT reports, as text or CSV: tables of intervals, between titles and statistics.

use std::collections::HashMap;

use iapetus_core::Interval;

use super::limits::MAX_RECORDS;
use super::node_list::NodeList;
use super::record_counts::RecordCounts;
use super::report_header::{ReportHeader, starts_with_digit};
use super::titles::{Heading, Lighting, Titles, fields};
use crate::document::{Document, FileError};
use crate::timestamp::Timestamp;
use crate::wording::{counted, letters_of, quote};

const STATISTICS: [&str; 5] =
    ["minduration", "maxduration", "meanduration", "totalduration", "maximumduration"];

/// How STK says that a table would be empty. GMAT writes "There are no … events".
const NO_ROWS: [&str; 4] = ["noaccess", "nodata", "noeclipse", "noevents"];

#[derive(Default)]
pub(super) struct Report {
    pub(super) sections: Vec<Section>,
    pub(super) counts: RecordCounts,
    /// The nodes that its titles name as ends of contacts, which need not have any.
    pub(super) named: NodeList,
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
    /// The report in `document`, if it is one. A report has the header of a table of times, or a
    /// line which says that there are no events.
    pub(super) fn read(document: &Document, start: Timestamp) -> Result<Option<Self>, FileError> {
        let report = Self { counts: RecordCounts::new("a report"), ..Self::default() };
        let mut reader = Reader { report, ..Reader::default() };
        for (line, text) in document.lines()? {
            // A report that has been through a mail or a web page has no-break spaces.
            let text = text.replace('\u{a0}', " ");
            reader.read(line, &text, start).map_err(|problem| document.at(line, problem))?;
            if reader.all_rows.max(reader.report.sections.len()) > MAX_RECORDS {
                return Err(document.too_many(MAX_RECORDS, "records"));
            }
        }
        if let Some(line) = reader.stray_row.filter(|_| reader.is_report) {
            return Err(document.at(line, "is a row with no header above it; restore the header"));
        }
        Ok(reader.is_report.then_some(Self { named: reader.titles.named, ..reader.report }))
    }
}

/// Where in a report the reader is.
#[derive(Clone, Copy, Default, PartialEq)]
enum ReaderState {
    /// Between two tables.
    #[default]
    Between,
    /// Directly below a header or a row.
    Rows,
    /// Below the title of a block of statistics.
    Statistics,
    /// Below a header that follows such a title. If statistics come next, the header is theirs, and
    /// if rows do, it starts a new table.
    StatisticsHeader,
}

#[derive(Default)]
struct Reader {
    report: Report,
    is_report: bool,
    /// The first line that looks like a row, but stands above every header.
    stray_row: Option<usize>,
    /// In a table of instants, the section and the row of each pass so far, by its number and observer.
    passes: HashMap<(String, String), (usize, usize)>,
    titles: Titles,
    header: Option<ReportHeader>,
    state: ReaderState,
    /// The rows since the last header or count of events.
    table_rows: usize,
    all_rows: usize,
}

impl Reader {
    fn read(&mut self, line: usize, text: &str, start: Timestamp) -> Result<(), String> {
        let trimmed = text.trim_matches(|c: char| c.is_whitespace() || "\",;|".contains(c));
        let words = if starts_with_digit(trimmed) { String::new() } else { letters_of(trimmed) };
        if self.titles.gathers(text)? {
            self.state = ReaderState::Between;
        } else if trimmed.chars().all(|c| "-= ".contains(c)) {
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
        } else if NO_ROWS.iter().any(|phrase| words.starts_with(phrase))
            || (words.starts_with("thereareno") && words.contains("events"))
        {
            self.add_empty_section(line, &words);
        } else if (words.contains("starttime") || words.contains("passnumber"))
            && let Some(header) = ReportHeader::read(text)?
        {
            self.report.counts.is_dated |= header.is_dated();
            let heading = self.titles.take();
            let has_conditions = header.condition.is_some();
            self.report.sections.push(Section { line, heading, has_conditions, rows: Vec::new() });
            let is_statistics = self.state == ReaderState::Statistics;
            self.state =
                if is_statistics { ReaderState::StatisticsHeader } else { ReaderState::Rows };
            self.header = Some(header);
            self.is_report = true;
            self.passes = HashMap::new();
            self.table_rows = 0;
        } else if let Some(header) = self.header
            && let Some(cells) = header.row(text, self.state == ReaderState::Rows)
        {
            self.add_row(line, &header, &cells, header.interval(&cells, start)?)?;
        } else {
            // A title may be a date, but not a number and a time among several fields.
            if starts_with_digit(trimmed)
                && trimmed.contains(':')
                && fields(trimmed).filter(|field| starts_with_digit(field)).count() > 2
            {
                self.stray_row.get_or_insert(line);
            }
            self.titles.read(trimmed)?;
            self.state = ReaderState::Between;
        }
        Ok(())
    }

    /// Keeps what the titles say about a table for which the report has only these `words`.
    fn add_empty_section(&mut self, line: usize, words: &str) {
        let heading = self.titles.take();
        let could_be_shadow = heading.pair.is_none() && heading.subject.is_some();
        let is_shadow =
            words.contains("eclipse") || (words.starts_with("nodata") && could_be_shadow);
        // Directly below a header, the table has its section already.
        if self.state != ReaderState::Rows && (is_shadow || heading.pair.is_some()) {
            let has_conditions = is_shadow && heading.lighting.is_none();
            self.report.sections.push(Section { line, heading, has_conditions, rows: Vec::new() });
        }
        self.is_report = true;
        self.state = ReaderState::Between;
    }

    /// Below each table GMAT says how many rows it had. A mismatch means that the file is damaged.
    fn check_count(&mut self, words: &str, text: &str) -> Result<(), String> {
        self.state = ReaderState::Between;
        if !["numberofevents", "numberofindividualevents"].contains(&words) {
            return Ok(());
        }
        self.is_report = true;
        let rows = std::mem::take(&mut self.table_rows);
        match text.rsplit(':').next().and_then(|count| count.trim().parse::<usize>().ok()) {
            Some(count) if count != rows => {
                Err(format!("counts {}, but the table above has {rows}", counted(count, "event")))
            }
            _ => Ok(()),
        }
    }

    fn add_row(
        &mut self,
        line: usize,
        header: &ReportHeader,
        cells: &[&str],
        interval: Interval,
    ) -> Result<(), String> {
        let lighting = header.condition.map(|index| match &*letters_of(cells[index]) {
            "sunlight" | "directsun" => Ok(Lighting::Sunlight),
            "penumbra" | "antumbra" => Ok(Lighting::Penumbra),
            "umbra" => Ok(Lighting::Umbra),
            _ => Err(format!("{} is not sunlight, penumbra or umbra", quote(cells[index]))),
        });
        self.state = ReaderState::Rows;
        let observer = header.observer.map_or("", |at| cells[at]);
        let key = header.pass.map(|pass| (cells[pass].to_owned(), observer.to_owned()));
        if let Some(&(section, row)) = key.as_ref().and_then(|key| self.passes.get(key)) {
            let pass = &mut self.report.sections[section].rows[row].interval;
            *pass = Interval::new(pass.start.min(interval.start), pass.end.max(interval.end));
            self.report.counts.cover(interval);
            return Ok(());
        }
        self.open_section(line, header, cells)?;
        let section = self.report.sections.len() - 1;
        let rows = &mut self.report.sections[section].rows;
        self.passes.extend(key.map(|key| (key, (section, rows.len()))));
        rows.push(ReportRow { interval, lighting: lighting.transpose()? });
        self.report.counts.count(interval);
        self.table_rows += 1;
        self.all_rows += 1;
        Ok(())
    }

    /// Starts a new section if a row names other nodes than the row before.
    fn open_section(
        &mut self,
        line: usize,
        header: &ReportHeader,
        cells: &[&str],
    ) -> Result<(), String> {
        let sections = &mut self.report.sections;
        let last = sections.last().ok_or("is a row among the statistics")?;
        let is_light = last.has_conditions || last.heading.lighting.is_some();
        let mut heading = Heading::default();
        if let Some((from, to)) = header.ends {
            heading.pair = Some([self.titles.node(cells[from])?, self.titles.node(cells[to])?]);
        } else if let Some(observer) = header.observer {
            heading.pair = self.titles.observed_by(cells[observer])?;
            heading.lone_end = heading.pair.is_none().then(|| cells[observer].into());
        } else if let Some(strand) = header.strand {
            heading.pair = Some(self.titles.ends_of(cells[strand])?);
        } else if let Some(object) = header.object.filter(|_| !is_light) {
            heading.pair = self.titles.owner_and(cells[object])?;
            let is_unnamed = heading.pair.is_none() && last.heading.pair.is_none();
            heading.lone_end = is_unnamed.then(|| cells[object].into());
        }
        let ends = (&heading.pair, &heading.lone_end);
        if ends != (&None, &None) && ends != (&last.heading.pair, &last.heading.lone_end) {
            if let Some(empty) = sections.pop_if(|section| section.rows.is_empty()) {
                heading.subject = empty.heading.subject;
            }
            sections.push(Section { line, heading, has_conditions: false, rows: Vec::new() });
        }
        Ok(())
    }
}
