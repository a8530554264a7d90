//! Whether a file of contacts or sunlight stops before the run does.
//!
//! No format says how long a time it covers, and a satellite may well have no pass for hours. So a file is
//! refused only on a clear sign.

use std::collections::BTreeSet;

use iapetus_core::{Interval, Span, Time};

use super::intervals::union;

/// Reports round their times, so rows that end this near to each other end together.
const SAME_INSTANT: Span = Span::from_nanos(10_000_000);
/// Plans count whole seconds, so a file may fall this short.
const SLACK_S: f64 = 1.0;
/// If the rows of this many links or satellites end at one instant, the file was cut off there.
const MANY_ENDS: usize = 4;
/// A file needs this many gaps between rows before its longest says what is normal for it.
const MANY_GAPS: usize = 7;
/// The same for one satellite's nights. They are all alike, so fewer are enough.
const MANY_NIGHTS: usize = 2;
/// Rows that overlap leave few gaps. With this many ends, the times between ends serve instead.
const MANY_EVENTS: usize = 30;
/// A shorter time without a row never counts as the file's end, however busy the file is.
const LEAST_QUIET_S: f64 = 60.0;

/// Where a file stops, and what shows that.
pub struct EarlyEnd {
    /// The longest `time.horizon_s` that it covers.
    pub horizon_s: f64,
    /// The evidence, as a phrase for a message.
    pub sign: String,
}

impl EarlyEnd {
    /// Where `rows` stop, if that is clearly before `horizon_s`. Each comes with the link or the
    /// satellite that it is about.
    pub(super) fn of<T: Ord>(rows: &[(T, Interval)], horizon_s: f64) -> Option<Self> {
        let intervals = rows.iter().map(|(_, interval)| *interval);
        Self::by_cut(rows, horizon_s).or_else(|| Self::by_last_gap(intervals, MANY_GAPS, horizon_s))
    }

    /// Finds many last rows that end together, as they do where a report's stop time cuts them off.
    /// Some reports let a pass run to its end, so the cut need not be the very last instant.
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

    /// Finds that one satellite's last night would be far longer than its others.
    pub(super) fn by_last_night(lit: &[Interval], horizon_s: f64) -> Option<Self> {
        Self::by_last_gap(lit.iter().copied(), MANY_NIGHTS, horizon_s)
    }

    /// Finds that the time from the last row to the horizon is far longer than any gap between rows.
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
