//! Imported light and shadow.

use std::collections::BTreeMap;
use std::path::Path;

use iapetus_core::{Interval, Span, Time};

use super::coverage::EarlyEnd;
use super::intervals::{END, START, gaps, row_interval, union};
use super::lighting_report::lit_intervals;
use super::limits::{MAX_FILE_MIB, MAX_RECORDS};
use super::record_counts::RecordCounts;
use super::report::Report;
use super::titles::Lighting;
use crate::document::{Document, FileError};
use crate::table::{Column, Table, near_miss};
use crate::timestamp::Timestamp;
use crate::wording::quote;

const SATELLITE: usize = 2;
const COLUMNS: [Column; 3] = [START, END, Column::required(&["satellite", "sat", "name"])];

/// Low orbits have no shadow this long, so a longer time without a record at either end of the
/// run suggests that the file is too short.
const LONGEST_NIGHT: Span = Span::from_nanos(3_600_000_000_000);

/// The content of `sunlight.file`.
pub struct ImportedSunlight {
    /// Each satellite's lit intervals, sorted and disjoint.
    pub lit: BTreeMap<String, Vec<Interval>>,
    /// Whether it lists all light, so that a satellite without a row has none. A table does, and a
    /// report does not.
    pub is_complete: bool,
    /// How many records it has, and the time that they span.
    pub counts: RecordCounts,
}

impl ImportedSunlight {
    /// Reads `path`, on the clock that begins at `start`. Its content tells its format.
    ///
    /// A report may leave unsaid which `satellites` it is about, and what its `sections` list.
    pub fn read(
        path: &Path,
        start: Timestamp,
        satellites: &[String],
        sections: &[Lighting],
        notices: &mut Vec<String>,
    ) -> Result<Self, FileError> {
        let document = Document::read(path, MAX_FILE_MIB, notices)?;
        if let Some(table) = Table::find(&document, &COLUMNS)? {
            notices.extend(table.header.ignored_columns("sunlight"));
            Self::from_table(&table, start)
        } else if let Some(report) = Report::read(&document, start)? {
            let lit = lit_intervals(report.sections, &document, satellites, sections)?;
            Ok(Self { lit, is_complete: false, counts: report.counts })
        } else {
            Err(near_miss(&document, &COLUMNS).unwrap_or_else(|| document.error(
                "is not an STK or GMAT report (with Start Time and Stop Time), or a table with \
                 the columns satellite,start_s,end_s; export STK's Lighting Times or Eclipse Times, \
                 or the report of GMAT's EclipseLocator",
            )))
        }
    }

    /// Where the file stops, if that is clearly before `horizon_s`.
    pub fn early_end(&self, horizon_s: f64) -> Option<EarlyEnd> {
        let mut rows = Vec::new();
        let mut one_satellite_ends = None;
        for (name, lit) in &self.lit {
            // Light that never ends comes from a list of shadows.
            if self.is_complete || lit.last().is_none_or(|last| last.end < Time::MAX) {
                rows.extend(lit.iter().map(|&lit| (name, lit)));
                // No satellite stays dark, so it is enough that the rows of one stop. That happens
                // where files of different lengths have been joined.
                let own = || EarlyEnd::by_last_night(lit, horizon_s);
                one_satellite_ends = one_satellite_ends.or_else(|| own().map(|end| (name, end)));
            } else {
                let shadows = gaps(lit);
                if !ends_a_season(&shadows) {
                    rows.extend(shadows.into_iter().map(|shadow| (name, shadow)));
                }
            }
        }
        EarlyEnd::of(&rows, horizon_s).or(one_satellite_ends.map(|(name, end)| EarlyEnd {
            sign: format!("for {}, {}", quote(name), end.sign),
            ..end
        }))
    }

    /// A notice if the file starts well after zero, or stops well before `end`.
    pub fn coverage_notice(&self, end: Time) -> Option<String> {
        let Interval { start: first, end: last } = self.counts.extent?;
        (first - LONGEST_NIGHT > Time::ZERO || last + LONGEST_NIGHT < end).then(|| {
            format!(
                "sunlight: the file runs from {first} s to {last} s; nothing changes outside that"
            )
        })
    }

    fn from_table(table: &Table<'_>, start: Timestamp) -> Result<Self, FileError> {
        let mut lit = BTreeMap::<_, Vec<_>>::new();
        let mut counts = RecordCounts::new("a table");
        table.read(MAX_RECORDS, |row| {
            let interval = row_interval(row, start, &mut counts)?;
            lit.entry(row.name(SATELLITE)?).or_default().push(interval);
            Ok(())
        })?;
        let lit = lit.into_iter().map(|(name, lit)| (name, union(lit))).collect();
        Ok(Self { lit, is_complete: true, counts })
    }
}

/// Whether the last `shadows` dwindle, as they do before an orbit leaves the Earth's shadow for weeks.
fn ends_a_season(shadows: &[Interval]) -> bool {
    let longest = shadows.iter().map(|shadow| shadow.length()).max().unwrap_or(Span::ZERO);
    // The stop time of a report may cut the last one short, but not the one before it.
    shadows.len() > 2 && shadows.iter().rev().take(2).all(|shadow| shadow.length() * 2 < longest)
}
