//! What became of the records of a file.

use std::collections::BTreeMap;
use std::fmt;

use iapetus_core::Interval;

use crate::wording::counted;

/// Why a record is not used. A notice lists the reasons in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exclusion {
    /// Both of its ends are on the ground.
    BetweenStations,
    /// Both of its ends are one node.
    ToItself,
    /// It is a part of another that it overlaps.
    Merged,
    /// It ends as it starts.
    NoLength,
    /// It joins two satellites, with no contact back at that time.
    OneWay,
    /// No part of it lies in the run.
    OutsideRun,
    /// It is ION's command that registers a node, and no contact.
    Registration,
    /// It goes from a station to a satellite.
    Uplink,
    /// Its rate is zero.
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

/// How many records a file has, and how many of them were left out for each reason.
#[derive(Default)]
pub struct RecordCounts {
    /// The kind of file as a notice names it, such as "an ION plan".
    format: &'static str,
    records: usize,
    left_out: BTreeMap<Exclusion, usize>,
    /// From the first time in the file to the last.
    pub extent: Option<Interval>,
    /// Whether it has calendar times, which `time.start` must suit.
    pub is_dated: bool,
}

impl RecordCounts {
    pub(super) fn new(format: &'static str) -> Self {
        Self { format, ..Self::default() }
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
    pub fn leave_out(&mut self, reason: Exclusion) {
        *self.left_out.entry(reason).or_default() += 1;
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
