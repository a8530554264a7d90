//! STK and GMAT reports, as text or CSV: tables of intervals, between titles and statistics.

use iapetus_core::Interval;

use super::MAX_RECORDS;
use super::clock::Clock;
use super::tally::Tally;
use super::titles::{Heading, Titles};
use crate::document::{Document, bare, quote};
use crate::{Lighting, ScenarioError, Timestamp};

/// How far a row's duration may be from its times, which may be rounded or span a leap second.
const DURATION_SLACK_S: f64 = 2.0;

const STATISTICS: [&str; 5] =
    ["minduration", "maxduration", "meanduration", "totalduration", "maximumduration"];

pub(super) struct Report {
    pub(super) sections: Vec<Section>,
    pub(super) tally: Tally,
}

/// One table, or a stretch of one whose rows name the same nodes.
pub(super) struct Section {
    pub(super) line: usize,
    pub(super) heading: Heading,
    /// Whether each row has a lighting of its own.
    pub(super) has_conditions: bool,
    pub(super) rows: Vec<(Interval, Option<Lighting>)>,
}

impl Report {
    /// The report in `document`, unless no line has the titles `Start Time` and `Stop Time`.
    pub(super) fn read(
        document: &Document,
        start: Timestamp,
    ) -> Result<Option<Self>, ScenarioError> {
        let mut reader = Reader {
            report: Self { sections: Vec::new(), tally: Tally::new("a report") },
            start,
            titles: Titles::default(),
            header: None,
            place: Place::Between,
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

#[derive(Clone, Copy, PartialEq)]
enum Place {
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
    place: Place,
    /// The rows since the last header or count of events.
    table_rows: usize,
    all_rows: usize,
}

impl Reader {
    fn read(&mut self, line: usize, text: &str) -> Result<(), String> {
        let trimmed = text.trim_matches(|c: char| c.is_whitespace() || "\",;|".contains(c));
        let words = if starts_with_digit(trimmed) { String::new() } else { bare(trimmed) };
        if trimmed.chars().all(|c| "-= ".contains(c)) {
            if trimmed.is_empty() && self.place == Place::Rows {
                self.place = Place::Between;
            }
        } else if STATISTICS.iter().any(|label| words.starts_with(label)) {
            if std::mem::replace(&mut self.place, Place::Between) == Place::StatisticsHeader {
                self.report.sections.pop_if(|section| section.rows.is_empty());
            }
        } else if ["statistics", "globalstatistics", "sectionstatistics"].contains(&&*words) {
            self.place = Place::Statistics;
        } else if words.starts_with("numberof") {
            self.check_count(&words, trimmed)?;
        } else if words.contains("starttime")
            && let Some(header) = Header::read(text)?
        {
            self.report.tally.is_dated |= header.start.1.is_dated();
            let (heading, has_conditions) = (self.titles.take(), header.condition.is_some());
            self.report.sections.push(Section { line, heading, has_conditions, rows: Vec::new() });
            let is_statistics = self.place == Place::Statistics;
            self.place = if is_statistics { Place::StatisticsHeader } else { Place::Rows };
            (self.header, self.table_rows) = (Some(header), 0);
        } else if let Some(header) = self.header
            && let Some(cells) = header.row(text, self.place == Place::Rows)
        {
            self.add_row(line, &header, &cells)?;
        } else {
            self.titles.read(trimmed)?;
            self.place = Place::Between;
        }
        Ok(())
    }

    /// GMAT counts the rows below each table.
    fn check_count(&mut self, words: &str, text: &str) -> Result<(), String> {
        self.place = Place::Between;
        if !["numberofevents", "numberofindividualevents"].contains(&words) {
            return Ok(());
        }
        let rows = std::mem::take(&mut self.table_rows);
        match text.rsplit(':').next().and_then(|count| count.trim().parse::<usize>().ok()) {
            Some(count) if count != rows => {
                Err(format!("counts {count} events, but the table above has {rows}"))
            }
            _ => Ok(()),
        }
    }

    fn add_row(&mut self, line: usize, header: &Header, cells: &[&str]) -> Result<(), String> {
        if cells.len() != header.width {
            return Err(format!("has {} fields under a header of {}", cells.len(), header.width));
        }
        let interval = header.interval(cells, self.start)?;
        let lighting = header.condition.map(|place| match &*bare(cells[place]) {
            "sunlight" | "directsun" => Ok(Lighting::Sunlight),
            "penumbra" | "antumbra" => Ok(Lighting::Penumbra),
            "umbra" => Ok(Lighting::Umbra),
            _ => Err(format!("{} is not sunlight, penumbra or umbra", quote(cells[place]))),
        });
        let pair = match (header.ends, header.observer) {
            (Some((from, to)), _) => {
                Some([self.titles.party(cells[from])?, self.titles.party(cells[to])?])
            }
            (None, Some(observer)) => self.titles.observed_by(cells[observer])?,
            (None, None) => None,
        };
        let sections = &mut self.report.sections;
        let last = sections.last().ok_or("is a row among the statistics")?;
        if pair.is_some() && pair != last.heading.pair {
            sections.pop_if(|section| section.rows.is_empty());
            let heading = Heading { pair, ..Heading::default() };
            sections.push(Section { line, heading, has_conditions: false, rows: Vec::new() });
        }
        if let Some(section) = sections.last_mut() {
            section.rows.push((interval, lighting.transpose()?));
        }
        self.report.tally.count(interval);
        self.table_rows += 1;
        self.all_rows += 1;
        self.place = Place::Rows;
        Ok(())
    }
}

/// Where a table has the columns that are read.
#[derive(Clone, Copy)]
struct Header {
    /// Without one, two spaces part the fields.
    delimiter: Option<char>,
    width: usize,
    start: (usize, Clock),
    stop: (usize, Clock),
    duration_s: Option<usize>,
    condition: Option<usize>,
    ends: Option<(usize, usize)>,
    observer: Option<usize>,
}

impl Header {
    fn read(line: &str) -> Result<Option<Self>, String> {
        for delimiter in [Some(','), Some(';'), Some('\t'), Some('|'), None] {
            let titles = split(line, delimiter);
            let bare: Vec<_> = titles.iter().map(|title| bare(title)).collect();
            let time = |names: &[&str]| {
                bare.iter().position(|title| names.iter().any(|name| title.starts_with(name)))
            };
            let exact = |names: &[&str]| bare.iter().position(|title| names.contains(&&**title));
            if let Some((start, stop)) = time(&["starttime"]).zip(time(&["stoptime", "endtime"])) {
                return Ok(Some(Self {
                    delimiter,
                    width: titles.len(),
                    start: (start, Clock::of(titles[start])?),
                    stop: (stop, Clock::of(titles[stop])?),
                    duration_s: exact(&["durationsec", "durations"]),
                    condition: exact(&["type", "currentcondition", "condition"]),
                    ends: exact(&["fromobject"]).zip(exact(&["toobject"])),
                    observer: exact(&["observer"]),
                }));
            }
        }
        Ok(None)
    }

    /// The fields of `line` if it is meant as a row. A damaged one must not pass for a title.
    fn row<'a>(&self, line: &'a str, is_in_table: bool) -> Option<Vec<&'a str>> {
        let cells = split(line, self.delimiter);
        let has_digits = cells.iter().any(|cell| starts_with_digit(cell));
        let has_two_times = line.matches(':').count() >= 4;
        let is_row = (has_digits && (is_in_table || has_two_times || cells.len() > 1))
            || (is_in_table && cells.len() == self.width);
        is_row.then_some(cells)
    }

    fn interval(&self, cells: &[&str], start: Timestamp) -> Result<Interval, String> {
        let time = |(place, clock): (usize, Clock)| {
            clock.read(cells[place], start).ok_or_else(|| {
                format!("{} is not a time in the format that its header names", quote(cells[place]))
            })
        };
        let interval = Interval::new(time(self.start)?, time(self.stop)?);
        let length_s = interval.length().secs();
        let stated = self.duration_s.map(|place| cells[place].replace(',', ".").parse::<f64>());
        match stated {
            _ if length_s < 0.0 => Err("stops before it starts".into()),
            Some(Ok(stated_s)) if (stated_s - length_s).abs() > DURATION_SLACK_S => {
                Err(format!("has a duration of {stated_s} s, but its times are {length_s} s apart"))
            }
            _ => Ok(interval),
        }
    }
}

/// The fields of a line, up to the last that is not empty.
fn split(line: &str, delimiter: Option<char>) -> Vec<&str> {
    let Some(delimiter) = delimiter else {
        return line.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).collect();
    };
    let mut is_quoted = false;
    let cells = line.split(|c| {
        is_quoted ^= c == '"';
        c == delimiter && !is_quoted
    });
    let mut cells: Vec<_> = cells.map(|cell| cell.trim().trim_matches('"').trim()).collect();
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    cells
}

fn starts_with_digit(text: &str) -> bool {
    text.trim_start_matches('-').starts_with(|c: char| c.is_ascii_digit())
}
