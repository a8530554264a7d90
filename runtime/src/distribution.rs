//! The mean and percentiles of a stream of values, in bounded memory.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// Values are counted in millionths, which leaves 18 decades for them.
const SCALE: f64 = 1e6;
/// Values that agree in so many leading bits share a bucket, as in an HDR histogram of four digits.
const BITS: u32 = 15;

/// A stream of non-negative values. The mean is exact, and percentiles hold to four digits.
///
/// Only the buckets that were hit take memory, since each of up to a thousand classes has its own.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(from = "Counts")]
pub struct Distribution {
    sum: f64,
    count: u64,
    /// By the highest value of each.
    buckets: FxHashMap<u64, u64>,
}

/// A distribution as it is saved: its sum, and how often each bucket was hit.
#[derive(Serialize, Deserialize)]
struct Counts(f64, Vec<(u64, u64)>);

impl Serialize for Distribution {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Counts(self.sum, self.buckets_in_order()).serialize(serializer)
    }
}

impl From<Counts> for Distribution {
    fn from(Counts(sum, buckets): Counts) -> Self {
        let mut values = Self { sum, ..Self::default() };
        buckets.into_iter().for_each(|(scaled, count)| values.count(scaled, count));
        values
    }
}

/// The bits of `scaled` that its bucket does not tell apart.
fn low_bits(scaled: u64) -> u64 {
    u64::MAX.unbounded_shr(scaled.leading_zeros() + BITS)
}

impl Distribution {
    pub(crate) fn add(&mut self, value: f64) {
        self.sum += value;
        self.count((value * SCALE).round() as u64, 1);
    }

    fn count(&mut self, scaled: u64, count: u64) {
        self.count += count;
        *self.buckets.entry(scaled | low_bits(scaled)).or_default() += count;
    }

    fn buckets_in_order(&self) -> Vec<(u64, u64)> {
        let mut buckets = Vec::from_iter(self.buckets.clone());
        buckets.sort_unstable();
        buckets
    }

    /// The mean, unless there are no values.
    pub fn mean(&self) -> Option<f64> {
        (self.count > 0).then(|| self.sum / self.count as f64)
    }

    /// The value that a share `quantile` of all values do not exceed, unless there are none.
    pub fn quantile(&self, quantile: f64) -> Option<f64> {
        let (wanted, mut seen) = ((quantile.min(1.0) * self.count as f64).ceil() as u64, 0);
        let (highest, _) = self.buckets_in_order().into_iter().find(|&(_, count)| {
            seen += count;
            seen >= wanted
        })?;
        Some((highest - low_bits(highest) / 2) as f64 / SCALE)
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

    /// Earlier releases counted in one, and their checkpoints hold its buckets.
    #[test]
    fn it_agrees_with_an_hdr_histogram_from_microseconds_to_weeks() {
        let (mut ours, mut theirs) =
            (Distribution::default(), hdrhistogram::Histogram::<u64>::new(4).unwrap());
        for value in (0..3000).map(|step| 1e-7 * 1.01_f64.powi(step)) {
            ours.add(value);
            theirs.record((value * SCALE).round() as u64).unwrap();
        }
        let hits = theirs.iter_recorded().map(|it| (it.value_iterated_to(), it.count_at_value()));
        assert_eq!(ours.buckets_in_order(), hits.collect::<Vec<_>>());
        for share in (0..=100).map(|percent| f64::from(percent) / 100.0) {
            let expected = theirs.median_equivalent(theirs.value_at_quantile(share));
            assert_eq!(ours.quantile(share), Some(expected as f64 / SCALE), "{share}");
        }
    }
}
