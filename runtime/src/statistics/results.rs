//! What tasks have delivered: their value, and their latency by class and from events.

use iapetus_core::Objective;
use serde::{Deserialize, Serialize};

use crate::{Distribution, Outcome, TaskRecord};

/// Sums in which each task weighs as much as its value.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ValueTotals {
    /// The value of the tasks that were accomplished.
    pub accomplished: f64,
    /// That of the others.
    pub missed: f64,
    /// The Φ of the accomplished tasks.
    pub(super) cost: f64,
    /// The part of that which is beyond a miss.
    pub(super) excess_cost: f64,
}

impl ValueTotals {
    pub(super) fn add(&mut self, record: &TaskRecord) {
        match record.cost.filter(|_| record.outcome == Outcome::Accomplished) {
            Some(cost) => {
                self.accomplished += record.value;
                self.cost += record.value * cost;
                self.excess_cost += record.value * (cost - Objective::MISSED).max(0.0);
            }
            None => self.missed += record.value,
        }
    }

    /// The share of the value that was accomplished, unless there was none.
    pub fn share(&self) -> Option<f64> {
        self.mean(self.accomplished)
    }

    pub(super) fn penalised_cost(&self) -> Option<f64> {
        self.mean(self.cost - self.excess_cost + self.missed * Objective::MISSED)
    }

    fn mean(&self, sum: f64) -> Option<f64> {
        let all = self.accomplished + self.missed;
        (all > 0.0).then(|| sum / all)
    }
}

/// How the tasks that show events have fared.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EventTasks {
    /// Those that have ended.
    pub released: u64,
    /// Those that were accomplished with a result.
    pub answered: u64,
    /// For these, the time from the event to the result.
    pub latency_s: Distribution,
}

impl EventTasks {
    /// Counts a task, if it shows an event.
    pub(super) fn add(events: &mut Option<Self>, record: &TaskRecord) {
        if record.event.is_none() {
            return;
        }
        let events = events.get_or_insert_default();
        events.released += 1;
        if let Some(latency_s) = latency_from_event_s(record) {
            events.answered += 1;
            events.latency_s.add(latency_s);
        }
    }
}

/// The time from a task's event to its result, if it has both and was accomplished.
pub(crate) fn latency_from_event_s(record: &TaskRecord) -> Option<f64> {
    let latency = record.latency().filter(|_| record.outcome == Outcome::Accomplished)?;
    Some((record.release + latency - record.event?).secs())
}

/// What the tasks of one class have delivered.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ClassResults {
    pub(super) released: u64,
    /// The accomplished tasks that a filter rightly dropped.
    pub filtered: u64,
    /// The latency of the other accomplished tasks.
    pub latency_s: Distribution,
    /// The value of all.
    pub value: ValueTotals,
    /// Those that show events, once one has ended.
    pub events: Option<EventTasks>,
}

impl ClassResults {
    pub(super) fn add(&mut self, record: &TaskRecord) {
        self.released += 1;
        self.value.add(record);
        EventTasks::add(&mut self.events, record);
        match record.latency() {
            _ if record.outcome != Outcome::Accomplished => {}
            Some(latency) => self.latency_s.add(latency.secs()),
            None => self.filtered += 1,
        }
    }
}
