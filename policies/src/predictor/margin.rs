//! The one-sided margin that makes a predicted quality safe to plan with.

use serde::{Deserialize, Serialize};

/// The percentiles that are stored; others are interpolated.
const PERCENTILES: [f64; 11] = [0.0, 25.0, 50.0, 75.0, 90.0, 95.0, 97.5, 99.0, 99.5, 99.9, 100.0];
/// A band needs enough tasks for its 99th percentile to mean something.
const BAND_SIZE: usize = 400;
const MAX_BANDS: usize = 24;

/// How much is taken off a predicted quality before it is compared with the target.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Margin {
    /// This percentile, from 0 to 100, of the over-estimates on held-out tasks.
    Percentile(f64),
    /// This much quality, whatever is predicted.
    Fixed(f64),
}

impl Default for Margin {
    fn default() -> Self {
        Self::Percentile(99.0)
    }
}

/// How the trees did on one task that they were not trained on.
pub(super) struct HeldOutError {
    pub(super) predicted_drop: f64,
    /// The predicted quality less the true one.
    pub(super) over_estimate: f64,
}

/// Held-out over-estimates, in bands of predicted drop.
///
/// Errors grow with the drop. One percentile over all histories would be set by the most
/// destructive ones, and would then forbid even the mildest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Calibration {
    bands: Vec<Band>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Band {
    median_drop: f64,
    over_estimates: [f64; PERCENTILES.len()],
}

impl Calibration {
    /// Sorts `errors` into bands of equal size. There must be at least one.
    pub(super) fn new(mut errors: Vec<HeldOutError>) -> Self {
        errors.sort_by(|a, b| a.predicted_drop.total_cmp(&b.predicted_drop));
        let count = (errors.len() / BAND_SIZE).clamp(1, MAX_BANDS);
        let bands = errors.chunks(errors.len().div_ceil(count)).map(|band| {
            let mut sorted: Vec<f64> = band.iter().map(|error| error.over_estimate).collect();
            sorted.sort_by(f64::total_cmp);
            let at = |percentile: f64| {
                sorted[(percentile / 100.0 * (sorted.len() - 1) as f64).ceil() as usize]
            };
            Band {
                median_drop: band[band.len() / 2].predicted_drop,
                over_estimates: PERCENTILES.map(at),
            }
        });
        Self { bands: bands.collect() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.bands.is_empty()
    }

    /// The curve from predicted drop to `margin`.
    pub(super) fn curve(&self, margin: Margin) -> Vec<(f64, f64)> {
        let in_band = |band: &Band| match margin {
            Margin::Fixed(quality) => quality,
            Margin::Percentile(percentile) => {
                let points: Vec<_> = PERCENTILES.into_iter().zip(band.over_estimates).collect();
                interpolate(&points, percentile).max(0.0)
            }
        };
        self.bands.iter().map(|band| (band.median_drop, in_band(band))).collect()
    }
}

/// The y at `x` on straight lines between `points`, which are (x, y) in order of x. Beyond either
/// end it is that end's y.
pub(super) fn interpolate(points: &[(f64, f64)], x: f64) -> f64 {
    let next = points.partition_point(|point| point.0 <= x);
    match (next.checked_sub(1).map(|index| points[index]), points.get(next)) {
        (Some((x0, y0)), Some(&(x1, y1))) => y0 + (y1 - y0) * (x - x0) / (x1 - x0),
        (Some((_, y)), None) | (None, Some(&(_, y))) => y,
        (None, None) => 0.0,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mild_histories_do_not_pay_for_the_errors_of_harsh_ones() {
        let band = |drop: f64, worst: f64| {
            (0..=400).map(move |step| HeldOutError {
                predicted_drop: drop,
                over_estimate: worst * f64::from(step) / 400.0,
            })
        };
        let calibration = Calibration::new(band(0.0, 0.04).chain(band(0.2, 0.5)).collect());
        let margin = |margin, drop| interpolate(&calibration.curve(margin), drop);
        assert!((margin(Margin::default(), 0.0) - 0.99 * 0.04).abs() < 1e-3);
        assert!((margin(Margin::Percentile(50.0), 0.9) - 0.25).abs() < 1e-3);
        assert_eq!(margin(Margin::Fixed(0.07), 0.1), 0.07);
    }
}
