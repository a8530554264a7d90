//! The metrics of each class of tasks.

use metrics::{counter, describe_counter, describe_gauge, describe_histogram, gauge, histogram};

use crate::statistics::latency_from_event_s;
use crate::{Outcome, TaskRecord};

const TASKS: &str = "iapetus_class_tasks_total";
const VALUE: &str = "iapetus_class_value";
const EVENTS: &str = "iapetus_class_events_total";
pub(super) const LATENCY: &str = "iapetus_class_latency_seconds";
pub(super) const EVENT_LATENCY: &str = "iapetus_class_event_latency_seconds";

/// A class takes about 70 series, so later ones share the label `other`.
const MAX_CLASSES: usize = 16;

/// The label of each class that has its own.
pub(super) struct ClassMetrics(Vec<String>);

impl ClassMetrics {
    pub(super) fn new(names: &[String]) -> Self {
        describe_counter!(TASKS, "Tasks that have ended, by class.");
        describe_gauge!(VALUE, "The sum of their values.");
        describe_counter!(EVENTS, "Those of them that show an event.");
        describe_histogram!(LATENCY, "From release to the result, of accomplished tasks.");
        describe_histogram!(EVENT_LATENCY, "From the event to the result, of accomplished tasks.");
        // The exporter takes a backslash to begin an escape that is already made.
        Self(names.iter().take(MAX_CLASSES).map(|name| name.replace('\\', r"\\")).collect())
    }

    pub(super) fn task(&self, record: &TaskRecord) {
        let unnamed = if self.0.is_empty() { "none" } else { "other" };
        let name = self.0.get(usize::from(record.class)).map_or(unnamed, String::as_str);
        let class = [("class", name.to_owned())];
        let ending = [class[0].clone(), ("outcome", record.outcome.to_string())];
        counter!(TASKS, &ending).increment(1);
        // A counter holds only whole numbers.
        gauge!(VALUE, &ending).increment(record.value);
        if record.event.is_some() {
            counter!(EVENTS, &class).increment(1);
        }
        if let Some(latency) = record.latency().filter(|_| record.outcome == Outcome::Accomplished)
        {
            histogram!(LATENCY, &class).record(latency.secs());
        }
        if let Some(latency_s) = latency_from_event_s(record) {
            histogram!(EVENT_LATENCY, &class).record(latency_s);
        }
    }
}
