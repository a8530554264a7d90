//! The mean and the percentiles of a latency.

use iapetus_runtime::Distribution;
use serde::Serialize;

use crate::results::units::duration;

#[derive(Serialize)]
pub(super) struct Latency {
    pub(super) mean: Option<f64>,
    p50: Option<f64>,
    p90: Option<f64>,
    pub(super) p95: Option<f64>,
}

impl Latency {
    pub(super) fn of(values_s: Option<&Distribution>) -> Self {
        let [p50, p90, p95] = [0.5, 0.9, 0.95].map(|share| values_s?.quantile(share));
        Self { mean: values_s.and_then(Distribution::mean), p50, p90, p95 }
    }

    /// Its figures in the order of the fields, each with its unit.
    pub(super) fn shown(&self) -> [String; 4] {
        [self.mean, self.p50, self.p90, self.p95].map(|it| it.map_or("-".into(), duration))
    }
}
