//! The header of a table in an STK or GMAT report, and the cells of the rows below it.

use iapetus_core::Interval;

use super::time_format::TimeFormat;
use crate::timestamp::Timestamp;
use crate::wording::{counted, letters_of, quote};

/// How far a row's duration may be from its times, which may be rounded or span a leap second.
const DURATION_SLACK_S: f64 = 2.0;

/// The titles of a column that names the other end of each row, as in STK's deck access.
const OBJECT_TITLES: [&str; 11] = [
    "name",
    "objectname",
    "object",
    "fromobject",
    "toobject",
    "satellite",
    "satellitename",
    "ssc",
    "sscnumber",
    "assetname",
    "assetfullname",
];

/// A column of times.
#[derive(Clone, Copy)]
struct TimeColumn {
    index: usize,
    format: TimeFormat,
}

/// Where a table has the columns that are read.
#[derive(Clone, Copy)]
pub(super) struct ReportHeader {
    /// What parts the fields. `None` means two or more spaces.
    delimiter: Option<char>,
    width: usize,
    start: TimeColumn,
    stop: TimeColumn,
    duration_s: Option<usize>,
    pub(super) condition: Option<usize>,
    pub(super) ends: Option<(usize, usize)>,
    pub(super) observer: Option<usize>,
    pub(super) object: Option<usize>,
    /// A chain's path, as in `Satellite/A to Facility/B`.
    pub(super) strand: Option<usize>,
    /// The number of a pass, where each row is one instant of it.
    pub(super) pass: Option<usize>,
}

impl ReportHeader {
    pub(super) fn read(line: &str) -> Result<Option<Self>, String> {
        for delimiter in [Some(','), Some(';'), Some('\t'), Some('|'), None] {
            let titles = split(line, delimiter);
            let letters: Vec<_> = titles.iter().map(|title| letters_of(title)).collect();
            let time = |names: &[&str]| {
                letters.iter().position(|title| names.iter().any(|name| title.starts_with(name)))
            };
            let exact = |names: &[&str]| letters.iter().position(|title| names.contains(&&**title));
            let span = time(&["starttime"]).zip(time(&["stoptime", "endtime"]));
            let pass = exact(&["passnumber"]).filter(|_| span.is_none());
            let instant = pass.and(time(&["time"])).map(|index| (index, index));
            if let Some((start, stop)) = span.or(instant) {
                return Ok(Some(Self {
                    delimiter,
                    width: titles.len(),
                    start: TimeColumn { index: start, format: TimeFormat::of(titles[start])? },
                    stop: TimeColumn { index: stop, format: TimeFormat::of(titles[stop])? },
                    duration_s: exact(&["durationsec", "durations"]),
                    condition: exact(&["type", "currentcondition", "condition"]),
                    ends: exact(&["fromobject"]).zip(exact(&["toobject"])),
                    observer: exact(&["observer"]),
                    object: exact(&OBJECT_TITLES),
                    strand: exact(&["strandname", "strand"]),
                    pass,
                }));
            }
        }
        Ok(None)
    }

    /// Whether its times are calendar dates.
    pub(super) fn is_dated(&self) -> bool {
        self.start.format.is_dated()
    }

    /// The fields of `line` if it is meant as a row. A damaged one must not pass for a title.
    pub(super) fn row<'a>(&self, line: &'a str, is_in_table: bool) -> Option<Vec<&'a str>> {
        let cells = split(line, self.delimiter);
        let has_digits = cells.iter().any(|cell| starts_with_digit(cell));
        let has_two_times = line.matches(':').count() >= 4;
        let is_row = (has_digits && (is_in_table || has_two_times || cells.len() > 1))
            || (is_in_table && cells.len() == self.width);
        is_row.then_some(cells)
    }

    pub(super) fn interval(&self, cells: &[&str], start: Timestamp) -> Result<Interval, String> {
        if cells.len() != self.width {
            let fields = counted(cells.len(), "field");
            return Err(format!("has {fields} under a header of {}", self.width));
        }
        let time = |TimeColumn { index, format }| {
            format.read(cells[index], start).ok_or_else(|| {
                format!("{} is not a time in the format that its header names", quote(cells[index]))
            })
        };
        let interval = Interval::new(time(self.start)?, time(self.stop)?);
        let length_s = interval.length().secs();
        let stated = self.duration_s.map(|index| cells[index].replace(',', ".").parse::<f64>());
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

pub(super) fn starts_with_digit(text: &str) -> bool {
    text.trim_start_matches('-').starts_with(|c: char| c.is_ascii_digit())
}
