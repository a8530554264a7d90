//! Where contacts and sunlight come from: the interface that orbits and imported files share.

use std::ops::Range;

use iapetus_core::{FeedError, Interval, NodeId, Segment, Time};

/// Long enough for the paper's run, and short enough that a large catalogue's tracks stay small.
const SEGMENT_S: f64 = 7200.0;

/// A source of contacts and sunlight.
pub(crate) trait ContactSource: Send + Sync {
    /// The contacts and sunlight of segment number `index`, which covers [`segment_s`].
    fn segment(&self, index: u64) -> Result<Segment, FeedError>;

    /// The satellites that a phase's sources are drawn from: at least as many as it has sources.
    fn candidates(&self, phase_s: &Range<f64>) -> Vec<SourceCandidate>;

    /// The last instant at which any satellite is lit, if there is a last.
    fn last_sunlight(&self) -> Option<Time> {
        None
    }
}

/// A satellite that could be a source, and how long it is lit in that phase.
#[derive(Clone)]
pub(crate) struct SourceCandidate {
    pub(crate) node: NodeId,
    pub(crate) lit_s: f64,
}

/// The seconds that a segment covers. Every contact source cuts time at the same places, so that
/// an exported world reaches the runtime in the same pieces as its original.
pub(crate) fn segment_s(index: u64) -> Range<f64> {
    index as f64 * SEGMENT_S..(index as f64 + 1.0) * SEGMENT_S
}

pub(crate) fn interval(range_s: &Range<f64>) -> Interval {
    Interval::from_secs(range_s.start, range_s.end)
}

/// The parts of `intervals`, which are sorted and disjoint, that lie in `span`.
pub(crate) fn clipped(intervals: &[Interval], span: Interval) -> impl Iterator<Item = Interval> {
    let first = intervals.partition_point(|interval| interval.end <= span.start);
    intervals[first..].iter().map_while(move |interval| interval.overlap(span))
}
