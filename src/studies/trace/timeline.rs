//! What a trace shows, wherever it was found. Nodes go by their names, as in the result tables.

use std::collections::{BTreeMap, BTreeSet};

use iapetus_core::{Interval, Span, Time};

use crate::results::{StepCells, TaskRow};

pub(super) struct Timeline {
    /// The time that the user has asked for.
    pub(super) window: Interval,
    /// Any other name is a station's.
    pub(super) satellites: BTreeSet<String>,
    /// Those that are under way at some time in the window, by number.
    pub(super) tasks: BTreeMap<u64, TaskRow>,
    /// Those in the window, and all others of its tasks, which tell how long these have waited.
    pub(super) steps: Option<Vec<Step>>,
    pub(super) sky: Option<Sky>,
    /// The samples of each satellite that is shown, in order of time.
    pub(super) samples: Option<BTreeMap<String, Vec<Sample>>>,
    /// The lowest and the mean charge of all batteries, from the run's sketch.
    pub(super) charges: Vec<(Time, [f64; 2])>,
}

/// A row of `steps.csv`.
pub(super) struct Step {
    pub(super) task: u64,
    pub(super) kind: String,
    pub(super) node: String,
    /// The receiver, if it is a transfer.
    pub(super) to: Option<String>,
    pub(super) during: Interval,
    pub(super) bytes: u64,
    /// Counted from 1, if it runs any.
    pub(super) first_layer: Option<usize>,
    pub(super) tokens: String,
    pub(super) battery_j: f64,
    pub(super) attempt: u32,
    pub(super) completed: bool,
}

impl Step {
    pub(super) fn is_backhaul(&self) -> bool {
        self.kind == StepCells::BACKHAUL
    }
}

/// The contacts and sunlight of the satellites that are shown.
#[derive(Default)]
pub(super) struct Sky {
    /// By sender and then by receiver, in order of time.
    pub(super) contacts: BTreeMap<String, BTreeMap<String, Vec<Opening>>>,
    /// In order of time.
    pub(super) sunlight: BTreeMap<String, Vec<Interval>>,
}

/// A contact, seen from its sender.
#[derive(Clone, Copy)]
pub(super) struct Opening {
    pub(super) during: Interval,
    pub(super) rate_bps: f64,
    pub(super) delay: Span,
}

/// The state of a satellite at one time.
pub(super) struct Sample {
    pub(super) time: Time,
    pub(super) battery_j: f64,
    pub(super) temperature_c: Option<f64>,
    /// The time that is booked on its processor.
    pub(super) backlog_s: f64,
    /// If any store of the run is limited.
    pub(super) stored_bytes: Option<u64>,
}

/// Whether any of `during` is in `window`. An instant counts too, since a rejected task is one.
pub(super) fn touches(during: Interval, window: Interval) -> bool {
    during.overlap(window).is_some() || window.contains(during.start)
}

impl Timeline {
    /// The parts that have not been found, as words for the user.
    pub(super) fn lacks(&self) -> Vec<&'static str> {
        let parts = [
            (self.steps.is_none(), "steps"),
            (self.sky.is_none(), "contacts"),
            (self.sky.is_none(), "eclipses"),
            (self.samples.is_none(), "batteries"),
        ];
        parts.into_iter().filter(|(is_lacking, _)| *is_lacking).map(|(_, name)| name).collect()
    }

    /// From the window's start, or the release of a task before it, until its tasks and steps have ended.
    pub(super) fn reach(&self) -> Interval {
        let steps = self.steps.iter().flatten().map(|step| step.during);
        let all = self.tasks.values().map(TaskRow::under_way).chain(steps);
        let start = Interval::new(self.window.start, self.window.start);
        all.fold(start, |a, b| Interval::new(a.start.min(b.start), a.end.max(b.end)))
    }

    /// The window, without the time after all has ended.
    pub(super) fn shown_time(&self) -> Interval {
        Interval::new(self.window.start, self.reach().end.min(self.window.end))
    }

    /// The nodes that its tasks come from or go to. Thousands of idle ones would only hide these.
    pub(super) fn shown_nodes(&self) -> BTreeSet<String> {
        let steps = self.steps.iter().flatten().flat_map(|step| step.to.iter().chain([&step.node]));
        let names: BTreeSet<_> =
            self.tasks.values().map(|task| &task.source).chain(steps).collect();
        names.into_iter().cloned().collect()
    }
}

impl Sky {
    /// Adds a contact in each direction in which one of the `shown` satellites can send. Contacts
    /// between the same two nodes must come in order of time.
    pub(super) fn add_contact(
        &mut self,
        [a, b]: [&str; 2],
        is_pass: bool,
        opening: Opening,
        shown: &BTreeSet<String>,
    ) {
        let directions = [(a, b), (b, a)].into_iter().take(if is_pass { 1 } else { 2 });
        for (from, to) in directions.filter(|(from, _)| shown.contains(*from)) {
            let receivers = self.contacts.entry(from.into()).or_default();
            receivers.entry(to.into()).or_default().push(opening);
        }
    }

    /// The first contact from `from` to `to` that has not closed by `time`.
    pub(super) fn next_contact(&self, from: &str, to: &str, time: Time) -> Option<Opening> {
        let all = self.contacts.get(from)?.get(to)?;
        all.get(all.partition_point(|it| it.during.end <= time)).copied()
    }

    /// The parts of `time` in which `satellite` is not lit.
    pub(super) fn eclipses(&self, satellite: &str, time: Interval) -> Vec<Interval> {
        let lit = self.sunlight.get(satellite).map_or(&[][..], Vec::as_slice);
        let starts = [time.start].into_iter().chain(lit.iter().map(|it| it.end));
        let ends = lit.iter().map(|it| it.start).chain([time.end]);
        let gaps = starts.zip(ends).filter(|(start, end)| start < end);
        gaps.filter_map(|(start, end)| Interval::new(start, end).overlap(time)).collect()
    }
}
