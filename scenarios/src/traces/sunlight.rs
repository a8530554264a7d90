//! Imported light and shadow.

use std::collections::BTreeMap;

use iapetus_core::{Interval, Satellite, Span, Time};
use iapetus_formats::counted;

use super::coverage::EarlyEnd;
use super::intervals::{END, START, gaps, row_interval, union};
use super::lighting_report;
use super::limits::{MAX_FILE_MIB, MAX_RECORDS};
use super::record_counts::RecordCounts;
use super::report::Report;
use crate::document::{Document, quote};
use crate::error::ScenarioError;
use crate::settings::Scenario;
use crate::suggestion::suggest;
use crate::table::{Column, Table};

const SATELLITE: usize = 2;
const COLUMNS: [Column; 3] = [START, END, Column::required(&["satellite", "sat", "name"])];

/// Low orbits have no shadow this long, so a longer time without a record at either end of the
/// run suggests that the file is too short.
const LONGEST_NIGHT: Span = Span::from_nanos(3_600_000_000_000);

/// The content of `sunlight.file`.
pub(super) struct ImportedSunlight {
    /// Each satellite's lit intervals, sorted and disjoint.
    pub(super) lit: BTreeMap<String, Vec<Interval>>,
    /// Whether it lists all light, so that a satellite without a row has none.
    pub(super) is_complete: bool,
    counts: RecordCounts,
}

/// For each of the `satellites` of a world with orbits, its imported light, if it has any.
pub(crate) fn of_satellites(
    satellites: &[Satellite],
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<Vec<Option<Vec<Interval>>>, ScenarioError> {
    let Some(mut imported) = ImportedSunlight::load(scenario, notices)? else {
        return Ok(vec![None; satellites.len()]);
    };
    let names = || satellites.iter().map(|satellite| satellite.name.as_str());
    imported.check_coverage(scenario, notices)?;
    let (listed, all) = (imported.lit.len(), satellites.len());
    let by_satellite = names().map(|name| imported.lit.remove(name)).collect();
    if let Some(unknown) = imported.lit.keys().next() {
        let problem = format!(
            "no satellite in use is named {}, so say in sunlight.satellites which it is about{}",
            quote(unknown),
            suggest(unknown, names())
        );
        return Err(scenario.invalid("sunlight.file", problem));
    }
    if listed < all {
        let verb = if listed == 1 { "is" } else { "are" };
        notices.push(format!(
            "sunlight: {listed} of {} {verb} listed; orbits give the rest",
            counted(all, "satellite")
        ));
    }
    Ok(by_satellite)
}

impl ImportedSunlight {
    pub(super) fn load(
        scenario: &Scenario,
        notices: &mut Vec<String>,
    ) -> Result<Option<Self>, ScenarioError> {
        let Some(path) = &scenario.sunlight.file else { return Ok(None) };
        let document = Document::read(path, MAX_FILE_MIB, notices)?;
        let imported = if let Some(table) = Table::find(&document, &COLUMNS)? {
            notices.extend(table.ignored_columns("sunlight"));
            Self::from_table(&table, scenario)?
        } else if let Some(report) = Report::read(&document, scenario.time.start)? {
            Self::from_report(report, &document, scenario)?
        } else {
            return Err(Table::near_miss(&document, &COLUMNS).unwrap_or_else(|| document.error(
                "is not an STK or GMAT report (with Start Time and Stop Time), or a table with \
                 the columns satellite,start_s,end_s; export STK's Lighting Times or Eclipse Times, \
                 or the report of GMAT's EclipseLocator",
            )));
        };
        imported.counts.check_start(path, scenario)?;
        notices.push(format!("sunlight: {}", imported.counts));
        Ok(Some(imported))
    }

    /// Refuses a file that clearly stops before the run does, and notes one that may.
    pub(super) fn check_coverage(
        &self,
        scenario: &Scenario,
        notices: &mut Vec<String>,
    ) -> Result<(), ScenarioError> {
        match self.early_end(scenario.time.horizon_s) {
            Some(end) => {
                end.refuse_unless(scenario.sunlight.ends_early, "sunlight", scenario, notices)?
            }
            None => notices.extend(self.coverage_notice(scenario.end())),
        }
        Ok(())
    }

    fn early_end(&self, horizon_s: f64) -> Option<EarlyEnd> {
        let mut rows = Vec::new();
        let mut of_one = None;
        for (name, lit) in &self.lit {
            // Light that never ends comes from a list of shadows.
            if self.is_complete || lit.last().is_none_or(|last| last.end < Time::MAX) {
                rows.extend(lit.iter().map(|&lit| (name, lit)));
                // No satellite stays dark, so the rows of one may stop by themselves, as in joined files.
                let own = || EarlyEnd::by_last_night(lit, horizon_s);
                of_one = of_one.or_else(|| own().map(|end| (name, end)));
            } else {
                let shadows = gaps(lit);
                if !ends_a_season(&shadows) {
                    rows.extend(shadows.into_iter().map(|shadow| (name, shadow)));
                }
            }
        }
        EarlyEnd::of(&rows, horizon_s).or(of_one.map(|(name, end)| EarlyEnd {
            sign: format!("for {}, {}", quote(name), end.sign),
            ..end
        }))
    }

    /// A notice if the file starts well after zero, or stops well before `end`.
    fn coverage_notice(&self, end: Time) -> Option<String> {
        let Interval { start: first, end: last } = self.counts.extent?;
        (first - LONGEST_NIGHT > Time::ZERO || last + LONGEST_NIGHT < end).then(|| {
            format!(
                "sunlight: the file runs from {first} s to {last} s; nothing changes outside that"
            )
        })
    }

    fn from_table(table: &Table<'_>, scenario: &Scenario) -> Result<Self, ScenarioError> {
        if !scenario.sunlight.satellites.is_empty() || !scenario.sunlight.sections.is_empty() {
            let problem = "names its satellites and lists light, so sunlight.satellites and \
                           sunlight.sections do not apply";
            return Err(scenario.invalid("sunlight.file", problem));
        }
        let mut lit = BTreeMap::<_, Vec<_>>::new();
        let mut counts = RecordCounts::new("a table");
        table.read(MAX_RECORDS, |row| {
            let interval = row_interval(row, scenario.time.start, &mut counts)?;
            lit.entry(row.name(SATELLITE)?).or_default().push(interval);
            Ok(())
        })?;
        let lit = lit.into_iter().map(|(name, lit)| (name, union(lit))).collect();
        Ok(Self { lit, is_complete: true, counts })
    }

    fn from_report(
        Report { sections, counts, .. }: Report,
        document: &Document,
        scenario: &Scenario,
    ) -> Result<Self, ScenarioError> {
        let lit = lighting_report::lit_intervals(sections, document, scenario)?;
        Ok(Self { lit, is_complete: false, counts })
    }
}

/// Whether the last `shadows` dwindle, as they do before an orbit leaves the Earth's shadow for weeks.
fn ends_a_season(shadows: &[Interval]) -> bool {
    let longest = shadows.iter().map(|shadow| shadow.length()).max().unwrap_or(Span::ZERO);
    // The stop time of a report may cut the last one short, but not the one before it.
    shadows.len() > 2 && shadows.iter().rev().take(2).all(|shadow| shadow.length() * 2 < longest)
}
