//! What became of the records of a file.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use iapetus_core::{Interval, Span, Time};
use iapetus_formats::counted;

use crate::error::ScenarioError;
use crate::settings::Scenario;

/// Why a record is not used. A notice lists the reasons in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Exclusion {
    BetweenStations,
    ToItself,
    Merged,
    NoLength,
    OneWay,
    OutsideRun,
    Registration,
    Uplink,
    NoRate,
}

impl Exclusion {
    fn describe(self, count: usize) -> String {
        let phrase = match self {
            Self::BetweenStations => "between stations",
            Self::ToItself => "from a node to itself",
            Self::Merged if count == 1 => "merged with one that it overlaps",
            Self::Merged => "merged with one that they overlap",
            Self::NoLength => "of no length",
            Self::OneWay => "one-way between satellites",
            Self::OutsideRun => "outside the run",
            Self::Registration => return counted(count, "registration"),
            Self::Uplink => return counted(count, "uplink"),
            Self::NoRate => "without a rate",
        };
        format!("{count} {phrase}")
    }
}

/// A file whose records all lie further from the run than this is about another time.
const MAX_GAP: Span = Span::from_nanos(86_400_000_000_000);

/// How many records a file has, and how many of them were left out for each reason.
pub(super) struct RecordCounts {
    /// The kind of file as a notice names it, such as "an ION plan".
    format: &'static str,
    records: usize,
    left_out: BTreeMap<Exclusion, usize>,
    /// From the first time in the file to the last.
    pub(super) extent: Option<Interval>,
    /// Whether it has calendar times, which `time.start` must suit.
    pub(super) is_dated: bool,
}

impl RecordCounts {
    pub(super) fn new(format: &'static str) -> Self {
        Self { format, records: 0, left_out: BTreeMap::new(), extent: None, is_dated: false }
    }

    /// Counts a record that covers `interval`.
    pub(super) fn count(&mut self, interval: Interval) {
        self.cover(interval);
        self.records += 1;
    }

    /// Notes that a record which has been counted covers `interval` too.
    pub(super) fn cover(&mut self, interval: Interval) {
        let Interval { start, end } = self.extent.unwrap_or(interval);
        self.extent = Some(Interval::new(start.min(interval.start), end.max(interval.end)));
    }

    /// Counts a record that has no times worth reading, and leaves it out.
    pub(super) fn skip(&mut self, reason: Exclusion) {
        self.records += 1;
        self.leave_out(reason);
    }

    /// Leaves out a record that has been counted already.
    pub(super) fn leave_out(&mut self, reason: Exclusion) {
        *self.left_out.entry(reason).or_default() += 1;
    }

    /// Refuses a start that has nothing to do with the file, and says which would.
    pub(super) fn check_start(
        &self,
        path: &Path,
        scenario: &Scenario,
    ) -> Result<(), ScenarioError> {
        let Some(extent) = self.extent.filter(|_| self.is_dated) else { return Ok(()) };
        if extent.end + MAX_GAP >= Time::ZERO && extent.start - MAX_GAP <= scenario.end() {
            return Ok(());
        }
        let [first, last] = [extent.start, extent.end].map(|time| scenario.time.start.after(time));
        let (path, advice) = (path.display(), first.whole_hour());
        let problem = format!("{path} runs from {first} to {last}; set time.start={advice}");
        Err(scenario.invalid("time.start", problem))
    }
}

impl fmt::Display for RecordCounts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let used = self.records - self.left_out.values().sum::<usize>();
        write!(f, "used {used} of {} of {}", counted(self.records, "record"), self.format)?;
        self.left_out
            .iter()
            .try_for_each(|(reason, &count)| write!(f, "; {}", reason.describe(count)))
    }
}
