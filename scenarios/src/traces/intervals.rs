//! Intervals in imported files: reading one from a table's row, and combining many.

use iapetus_core::{Interval, Time};

use super::limits::MAX_OFFSET_S;
use crate::table::{Column, Row};

pub(super) const START: Column = Column::required(&["starts", "start"]);
pub(super) const END: Column = Column::required(&["ends", "end", "stops", "stop"]);

/// The interval of a row, for a reader whose first two columns are [`START`] and [`END`].
pub(super) fn row_interval(row: &Row<'_>) -> Result<Interval, String> {
    let time_s = |column| row.number(column, -MAX_OFFSET_S..=MAX_OFFSET_S);
    let start_s = time_s(0)?;
    let end_s = time_s(1)?;
    if end_s < start_s {
        return Err("ends before it starts".into());
    }
    Ok(Interval::from_secs(start_s, end_s))
}

/// The same instants, as intervals that are sorted and disjoint.
pub(crate) fn union(mut intervals: Vec<Interval>) -> Vec<Interval> {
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
