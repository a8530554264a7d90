//! Intervals in imported files: reading one from a table's row, and combining many.

use iapetus_core::{Interval, Time};

use super::record_counts::RecordCounts;
use crate::quantity::Quantity;
use crate::table::{Column, Row};
use crate::timestamp::{Moment, Timestamp};

pub(super) const START: Column = Column::required(&["start"]).of(Quantity::Time);
pub(super) const END: Column = Column::required(&["end", "stop"]).of(Quantity::Time);

/// Reads and counts the interval of a row, for a reader whose first two columns are [`START`] and
/// [`END`]. Its clock starts at `start`.
pub(super) fn row_interval(
    row: &Row<'_>,
    start: Timestamp,
    counts: &mut RecordCounts,
) -> Result<Interval, String> {
    counted_interval(row.moment(0, start)?, row.moment(1, start)?, counts)
}

/// The interval between two moments, which is counted as a record.
pub(super) fn counted_interval(
    start: Moment,
    end: Moment,
    counts: &mut RecordCounts,
) -> Result<Interval, String> {
    if end.time < start.time {
        return Err("ends before it starts".into());
    }
    let interval = Interval::new(start.time, end.time);
    counts.is_dated |= start.is_dated || end.is_dated;
    counts.count(interval);
    Ok(interval)
}

/// The same instants, as intervals that are sorted and disjoint.
pub fn union(mut intervals: Vec<Interval>) -> Vec<Interval> {
    intervals.retain(|interval| interval.start < interval.end);
    intervals.sort();
    intervals.dedup_by(|later, earlier| {
        let joins = later.start <= earlier.end;
        if joins {
            earlier.end = earlier.end.max(later.end);
        }
        joins
    });
    intervals
}

/// Every instant from zero on that is in none of `intervals`, which are sorted and disjoint.
pub(super) fn gaps(intervals: &[Interval]) -> Vec<Interval> {
    let starts = [Time::ZERO].into_iter().chain(intervals.iter().map(|interval| interval.end));
    let ends = intervals.iter().map(|interval| interval.start).chain([Time::MAX]);
    union(starts.zip(ends).map(|(start, end)| Interval::new(start, end)).collect())
}
