//! The mean and percentiles of a stream of values, in constant memory.

use hdrhistogram::Histogram;
use serde::{Deserialize, Serialize};

/// Values are counted in millionths, which leaves 18 decades for them.
const SCALE: f64 = 1e6;

/// A stream of non-negative values. The mean is exact, and percentiles hold to four digits.
#[derive(Clone, Debug, Deserialize)]
#[serde(from = "Counts")]
pub struct Distribution {
    sum: f64,
    histogram: Histogram<u64>,
}

impl Default for Distribution {
    fn default() -> Self {
        // Sized for usual values at once, since each growth leaves a hole of megabytes in the heap.
        let histogram = Histogram::new_with_max((100.0 * SCALE) as u64, 4);
        let mut histogram = histogram.expect("four digits are within the supported five");
        histogram.auto(true);
        Self { sum: 0.0, histogram }
    }
}

/// A distribution as it is saved: its sum, and how often each bucket was hit.
#[derive(Serialize, Deserialize)]
struct Counts(f64, Vec<(u64, u64)>);

impl Serialize for Distribution {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let hits = self.histogram.iter_recorded();
        let buckets = hits.map(|hit| (hit.value_iterated_to(), hit.count_at_value())).collect();
        Counts(self.sum, buckets).serialize(serializer)
    }
}

impl From<Counts> for Distribution {
    fn from(Counts(sum, buckets): Counts) -> Self {
        let mut values = Self { sum, ..Self::default() };
        buckets.into_iter().for_each(|(scaled, count)| values.count(scaled, count));
        values
    }
}

impl Distribution {
    pub(crate) fn add(&mut self, value: f64) {
        self.sum += value;
        self.count((value * SCALE).round() as u64, 1);
    }

    fn count(&mut self, scaled: u64, count: u64) {
        if self.histogram.record_n(scaled, count).is_err() {
            self.histogram.saturating_record_n(scaled, count);
        }
    }

    /// The mean, unless there are no values.
    pub fn mean(&self) -> Option<f64> {
        (!self.histogram.is_empty()).then(|| self.sum / self.histogram.len() as f64)
    }

    /// The value that a share `quantile` of all values do not exceed, unless there are none.
    pub fn quantile(&self, quantile: f64) -> Option<f64> {
        let bucket =
            || self.histogram.median_equivalent(self.histogram.value_at_quantile(quantile));
        (!self.histogram.is_empty()).then(|| bucket() as f64 / SCALE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_hold_to_four_digits() {
        let mut values = Distribution::default();
        assert_eq!((values.mean(), values.quantile(0.95)), (None, None));
        (1..=1000).for_each(|step| values.add(f64::from(step) * 0.03));
        assert!((values.mean().unwrap() - 15.015).abs() < 1e-9);
        assert!((values.quantile(0.95).unwrap() / 28.5 - 1.0).abs() < 1e-4);
    }
}
