//! What became of a run's events, and how long their results took.

use iapetus_formats::counted;
use serde::Serialize;

use crate::Statistics;

#[derive(Serialize)]
pub(super) struct Events {
    /// Those that have released a task.
    seen: u64,
    /// Those that no imager has seen. Only a run that has flown all of its overflights knows.
    unseen: Option<u64>,
    /// Those whose task was accomplished with a result, over which the latency is taken.
    answered: u64,
    latency_s: Latency,
}

#[derive(Serialize)]
struct Latency {
    mean: Option<f64>,
    p50: Option<f64>,
    p90: Option<f64>,
    p95: Option<f64>,
}

impl Events {
    /// The figures of a run that has `in_run` events, if that is known. Other runs have none.
    pub(super) fn new(statistics: &Statistics, in_run: Option<u64>) -> Option<Self> {
        let counts = statistics.events.as_ref();
        let seen = counts.map(|counts| counts.released).or(in_run.map(|_| 0))?;
        let [p50, p90, p95] = [0.5, 0.9, 0.95].map(|share| counts?.latency_s.quantile(share));
        let mean = counts.and_then(|counts| counts.latency_s.mean());
        Some(Self {
            seen,
            unseen: in_run.map(|in_run| in_run.saturating_sub(seen)),
            answered: counts.map_or(0, |counts| counts.answered),
            latency_s: Latency { mean, p50, p90, p95 },
        })
    }

    /// Its lines in the printed summary, each after its label.
    pub(super) fn figures(&self) -> [(&'static str, String); 2] {
        let Self { seen, unseen, answered, latency_s: Latency { mean, p50, p90, p95 } } = *self;
        let unseen = unseen.map_or(String::new(), |count| format!(", {count} by no imager"));
        let [mean, p50, p90, p95] = [mean, p50, p90, p95].map(|it| it.map_or("-".into(), duration));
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

fn duration(seconds: f64) -> String {
    match seconds {
        ..600.0 => format!("{seconds:.2} s"),
        600.0..7200.0 => format!("{:.1} min", seconds / 60.0),
        _ => format!("{:.2} h", seconds / 3600.0),
    }
}
