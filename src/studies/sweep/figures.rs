//! The figures of a sweep's tables: each one's column, and its place in `summary.json`.

use crate::results::{Limits, Mean, SweepRun, class_pointer, classes_in};

pub(super) const COUNTS: [(&str, &str); 3] =
    [("released", "/released"), ("admitted", "/admitted"), ("accomplished", "/accomplished")];
pub(super) const METRICS: [(&str, &str); 8] = [
    ("tar", "/tar"),
    ("cost", "/cost"),
    ("latency_mean_s", "/latency_s/mean"),
    ("latency_p95_s", "/latency_s/p95"),
    ("battery_mean_j", "/battery_j/mean"),
    ("battery_p95_j", "/battery_j/p95"),
    ("quality_loss", "/quality_loss"),
    ("fairness", "/fairness"),
];
/// These came with later releases, so they are at the end of a row.
const OF_RUN: [(&str, &str); 6] = [
    ("value_share", "/value_share"),
    ("value_delivered", "/value_delivered"),
    ("latency_p50_s", "/latency_s/p50"),
    ("latency_p90_s", "/latency_s/p90"),
    ("energy_j", "/energy_j"),
    ("peak_stored_bytes", "/peak_stored_bytes"),
];
/// Of a run or of a class, wherever a run has them.
const OF_EVENTS: [(&str, &str); 7] = [
    ("events_seen", "/events/seen"),
    ("events_unseen", "/events/unseen"),
    ("events_answered", "/events/answered"),
    ("event_latency_mean_s", "/events/latency_s/mean"),
    ("event_latency_p50_s", "/events/latency_s/p50"),
    ("event_latency_p90_s", "/events/latency_s/p90"),
    ("event_latency_p95_s", "/events/latency_s/p95"),
];
const OF_CLASS: [(&str, &str); 9] = [
    ("released", "/released"),
    ("accomplished", "/accomplished"),
    ("tar", "/tar"),
    ("value_delivered", "/value_delivered"),
    ("value_share", "/value_share"),
    ("latency_mean_s", "/latency_s/mean"),
    ("latency_p50_s", "/latency_s/p50"),
    ("latency_p90_s", "/latency_s/p90"),
    ("latency_p95_s", "/latency_s/p95"),
];
/// Those of the above, for a run or a class, that `differences.csv` has if there are classes or events.
const COMPARED: [&str; 5] = ["/tar", "/value_share", "/p50", "/p90", "/peak_stored_bytes"];

/// A column's name and its JSON pointer.
type Figure = (String, String);

fn owned((name, pointer): (&str, &str)) -> Figure {
    (name.into(), pointer.into())
}

pub(super) fn is_later_column(name: &str) -> bool {
    OF_RUN.iter().chain(&OF_EVENTS).any(|figure| figure.0 == name)
}

/// The classes that any of the `runs` has.
pub(super) fn classes(runs: &[SweepRun]) -> Vec<&str> {
    classes_in(runs.iter().filter_map(|run| run.summary.as_ref().ok())).into_iter().collect()
}

/// The last columns of `sweep.csv`: of the whole run, of its events, and of each class.
pub(super) fn later_columns(runs: &[SweepRun]) -> Vec<Figure> {
    let has_events =
        |events: &str| runs.iter().any(|run| run.figure(&format!("{events}/seen")).is_some());
    let mut columns = Vec::from(OF_RUN.map(owned));
    columns.extend(OF_EVENTS.map(owned).into_iter().filter(|_| has_events("/events")));
    for class in classes(runs) {
        let has_events = has_events(&class_pointer(class, "/events"));
        // An event that nobody saw has no class.
        let of_events = OF_EVENTS.iter().filter(|it| has_events && it.0 != "events_unseen");
        columns.extend(OF_CLASS.iter().chain(of_events).map(|(name, within)| {
            (format!("classes.{class}.{name}"), class_pointer(class, within))
        }));
    }
    columns
}

/// The metrics of `differences.csv`.
pub(super) fn compared(runs: &[SweepRun]) -> Vec<Figure> {
    let mut later = later_columns(runs);
    let is_mission = later.len() > OF_RUN.len();
    later.retain(|(_, pointer)| is_mission && COMPARED.iter().any(|end| pointer.ends_with(end)));
    METRICS.map(owned).into_iter().chain(later).collect()
}

/// What the metric at `pointer` can be.
pub(super) fn limits(pointer: &str) -> Limits {
    let shares = ["/tar", "/quality_loss", "/fairness", "/value_share"];
    if shares.iter().any(|end| pointer.ends_with(end)) {
        Limits::SHARE
    } else {
        Limits::NOT_NEGATIVE
    }
}

/// The values that a run has for the varied `keys`.
pub(super) fn setting(run: &SweepRun, keys: &[&str]) -> Vec<String> {
    let value =
        |key: &&str| run.label.varied.iter().find(|pair| pair.0 == *key).map(|pair| pair.1.clone());
    keys.iter().map(|key| value(key).unwrap_or_default()).collect()
}

/// The mean of `runs` less `others` at `pointer`, over the seeds that both have.
pub(super) fn difference(runs: &[SweepRun], others: &[SweepRun], pointer: &str) -> Option<Mean> {
    Mean::of(runs.iter().filter_map(|run| {
        let other = others.iter().find(|other| other.label.seed == run.label.seed)?;
        Some(run.figure(pointer)? - other.figure(pointer)?)
    }))
}
