//! What became of a run's events, and how long their results took.

use iapetus_formats::counted;
use iapetus_runtime::EventTasks;
use serde::Serialize;

use super::latency::Latency;

#[derive(Serialize)]
pub(super) struct Events {
    /// Those that have released a task.
    seen: u64,
    /// Those that no imager has seen. Only a run that has flown all of its overflights knows.
    unseen: Option<u64>,
    /// Those whose task was accomplished with a result, over which the latency is taken.
    answered: u64,
    pub(super) latency_s: Latency,
}

impl Events {
    /// The figures of a run that has `in_run` events, if that is known. Other runs have none.
    pub(super) fn new(counts: Option<&EventTasks>, in_run: Option<u64>) -> Option<Self> {
        let seen = counts.map(|counts| counts.released).or(in_run.map(|_| 0))?;
        Some(Self {
            seen,
            unseen: in_run.map(|in_run| in_run.saturating_sub(seen)),
            answered: counts.map_or(0, |counts| counts.answered),
            latency_s: Latency::of(counts.map(|counts| &counts.latency_s)),
        })
    }

    /// Its lines in the printed summary, each after its label.
    pub(super) fn figures(&self) -> [(&'static str, String); 2] {
        let Self { seen, unseen, answered, .. } = *self;
        let unseen = unseen.map_or(String::new(), |count| format!(", {count} by no imager"));
        let [mean, p50, p90, p95] = self.latency_s.shown();
        let answered = counted(answered, "result");
        [
            ("Events", format!("{seen} seen{unseen}")),
            (
                "From event",
                format!("{mean} mean, {p50} P50, {p90} P90, {p95} P95  (of {answered})"),
            ),
        ]
    }
}
