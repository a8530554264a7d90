//! Whether a file of contacts or sunlight stops before the run does.
//!
//! No format says how long a time it covers, and a satellite may well have no pass for hours. So a file is
//! refused only on a clear sign.

use std::collections::BTreeSet;

use iapetus_core::{Interval, Span, Time};

use super::intervals::union;
use crate::error::ScenarioError;
use crate::settings::Scenario;

/// Reports round their times, so rows that end this near to each other end together.
const SAME_INSTANT: Span = Span::from_nanos(10_000_000);
/// Plans count whole seconds, so a file may fall this short.
const SLACK_S: f64 = 1.0;
/// So many links or satellites do not end together by chance.
const MANY_ENDS: usize = 4;
/// So many gaps show how long the file's gaps get.
const MANY_GAPS: usize = 7;
/// So many nights show how long a satellite's nights are.
const MANY_NIGHTS: usize = 2;
/// Where rows overlap and leave few gaps, so many ends show how often something happens.
const MANY_EVENTS: usize = 30;
/// A quiet time that is shorter than this is no sign, however busy the file.
const LEAST_QUIET_S: f64 = 60.0;

/// Where a file stops, and what shows that.
pub(super) struct EarlyEnd {
    /// The longest `time.horizon_s` that it covers.
    pub(super) horizon_s: f64,
    pub(super) sign: String,
}

impl EarlyEnd {
    /// That of `rows`, each with the link or the satellite that it is about.
    pub(super) fn of<T: Ord>(rows: &[(T, Interval)], horizon_s: f64) -> Option<Self> {
        let intervals = rows.iter().map(|(_, interval)| *interval);
        Self::by_cut(rows, horizon_s).or_else(|| Self::by_last_gap(intervals, MANY_GAPS, horizon_s))
    }

    /// A report cuts off whatever is under way at its stop time, or else lets a pass run to its end.
    fn by_cut<T: Ord>(rows: &[(T, Interval)], horizon_s: f64) -> Option<Self> {
        let last_start = rows.iter().map(|(_, interval)| interval.start).max()?;
        let mut open: Vec<_> =
            rows.iter().filter(|(_, interval)| interval.end >= last_start).collect();
        open.sort_by_key(|(_, interval)| interval.end);
        if open.last()?.1.end.secs() + SLACK_S >= horizon_s {
            return None;
        }
        open.chunk_by(|a, b| a.1.end + SAME_INSTANT >= b.1.end).rev().find_map(|cut| {
            let count = cut.iter().map(|(subject, _)| subject).collect::<BTreeSet<_>>().len();
            // Rows that also start together are one pass, which a made-up fleet shares.
            let start = cut[0].1.start;
            let is_one_pass = start > Time::ZERO && cut.iter().all(|(_, it)| it.start == start);
            (count >= MANY_ENDS && !is_one_pass).then(|| Self {
                horizon_s: cut[cut.len() - 1].1.end.secs(),
                sign: format!("{count} of its rows end at that instant"),
            })
        })
    }

    /// A last gap in the light of one satellite. Its nights are all alike, so a few of them are enough.
    pub(super) fn by_last_night(lit: &[Interval], horizon_s: f64) -> Option<Self> {
        Self::by_last_gap(lit.iter().copied(), MANY_NIGHTS, horizon_s)
    }

    /// The time from the last row to the horizon is far longer than any other without one.
    fn by_last_gap(
        rows: impl Iterator<Item = Interval>,
        many_gaps: usize,
        horizon_s: f64,
    ) -> Option<Self> {
        // A link that is always open says nothing of where the passes stop.
        let is_always = |row: &Interval| row.start <= Time::ZERO && row.end.secs() >= horizon_s;
        let rows: Vec<_> = rows.filter(|row| !is_always(row)).collect();
        let ends: BTreeSet<_> = rows.iter().map(|row| row.end).collect();
        let busy = union(rows);
        let (first_s, last_s) = (busy.first()?.start.secs(), busy.last()?.end.secs());
        let mut gaps: Vec<_> = busy.windows(2).map(|it| it[1].start - it[0].end).collect();
        if gaps.len() < many_gaps {
            if ends.len() < MANY_EVENTS {
                return None;
            }
            gaps.extend(ends.iter().zip(ends.iter().skip(1)).map(|(&end, &next)| next - end));
        }
        let longest_s = gaps.iter().map(|gap| gap.secs()).fold(first_s, f64::max);
        // Of random passes, under 1 % of files have a last gap this much longer than all the others. Those
        // of one plane over one station come in daily clusters, and a single day of them may have one.
        let factor = if gaps.len() < MANY_EVENTS { 3.0 } else { 2.0 };
        (horizon_s - last_s > (factor * longest_s).max(LEAST_QUIET_S)).then(|| Self {
            horizon_s: last_s,
            sign: format!("no gap before that is longer than {longest_s:.0} s"),
        })
    }

    /// Refuses the file in the settings' `table`, unless it `is_meant` to end here.
    pub(super) fn refuse_unless(
        &self,
        is_meant: bool,
        table: &str,
        scenario: &Scenario,
        notices: &mut Vec<String>,
    ) -> Result<(), ScenarioError> {
        let Self { horizon_s, sign } = self;
        let covered_s = if *horizon_s < 1.0 { *horizon_s } else { horizon_s.floor() };
        let finding = format!("{table}.file covers only {covered_s} s ({sign})");
        if is_meant {
            notices.push(finding);
            return Ok(());
        }
        let problem = format!(
            "{finding}; give a longer file, set time.horizon_s={covered_s}, or set \
             {table}.ends_early=true if nothing is meant to follow"
        );
        Err(scenario.invalid("time.horizon_s", problem))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn covered(rows: impl IntoIterator<Item = (u32, f64, f64)>, horizon_s: f64) -> Option<f64> {
        let row = |(link, start_s, end_s)| (link, Interval::from_secs(start_s, end_s));
        EarlyEnd::of(&rows.into_iter().map(row).collect::<Vec<_>>(), horizon_s)
            .map(|it| it.horizon_s)
    }

    /// One pass of 400 s in each orbit.
    fn passes(link: u32, count: u32) -> impl Iterator<Item = (u32, f64, f64)> + Clone {
        (0..count)
            .map(move |orbit| 1000.0 + 5700.0 * f64::from(orbit))
            .map(move |at| (link, at, at + 400.0))
    }

    #[test]
    fn many_rows_that_end_together_are_a_cut() {
        let links = || (0..4).map(|link| (link, 0.0, 600.0));
        assert_eq!(covered(links(), 6000.0), Some(600.0));
        assert_eq!(covered(links(), 600.5), None);
        assert_eq!(covered(links().chain([(4, 500.0, 650.0)]), 6000.0), Some(600.0));
        assert_eq!(covered(links().chain([(4, 700.0, 850.0)]), 6000.0), None);
        assert_eq!(covered(links().take(2), 6000.0), None);
        assert_eq!(covered((0..12).flat_map(|link| passes(link, 3)), 86_400.0), None);
    }

    #[test]
    fn a_last_gap_counts_only_after_many_others() {
        assert_eq!(covered(passes(0, 15), 604_800.0), Some(81_200.0));
        assert_eq!(covered(passes(0, 15), f64::INFINITY), Some(81_200.0));
        assert_eq!(covered(passes(0, 15), 90_000.0), None);
        assert_eq!(covered(passes(0, 3), 604_800.0), None);
        assert_eq!(covered(passes(0, 15).chain([(1, 0.0, 1e9)]), 604_800.0), Some(81_200.0));
    }

    #[test]
    fn rows_that_overlap_have_gaps_between_their_ends() {
        let rows =
            || (0..100).map(|link| (link, 50.0 * f64::from(link), 50.0 * f64::from(link + 8)));
        assert_eq!(covered(rows(), 12_000.0), Some(5350.0));
        assert_eq!(covered(rows(), 5400.0), None);
    }
}
