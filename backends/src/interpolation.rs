//! The value of a schedule that was not recorded, as a weighted mean of some that were.
//!
//! A schedule's *damage* is Σ weight × ln(tokens before / tokens after) over its layers. Every pair
//! of recorded schedules whose damages lie on both sides of it gives a value, by a straight line in
//! squared damage. A pair counts for more the nearer it is in how the damage builds up, layer by layer. So
//! a recorded schedule gets its own value, and no value lies outside those that were measured.

/// A pair's weight is its mean squared distance to this power.
const SHARPNESS: i32 = -3;

/// In the fit, a schedule's error is divided by its mean drop plus this, since planners choose mild ones.
const MILD_DROP: f64 = 0.05;

/// Recorded schedules, the first of which is the dense one, and the weight of each layer.
pub(crate) struct Interpolation<'a> {
    dense_tokens: u16,
    layer_weights: &'a [f64],
    /// For each recorded schedule, its damage up to each layer.
    curves: Vec<Vec<f64>>,
}

impl<'a> Interpolation<'a> {
    pub(crate) fn new(schedules: &[Vec<u16>], layer_weights: &'a [f64]) -> Self {
        let dense_tokens = schedules.first().and_then(|dense| dense.first().copied()).unwrap_or(1);
        let mut interpolation = Self { dense_tokens, layer_weights, curves: Vec::new() };
        interpolation.curves = schedules.iter().map(|tokens| interpolation.curve(tokens)).collect();
        interpolation
    }

    fn curve(&self, tokens: &[u16]) -> Vec<f64> {
        let (mut before, mut damage) = (self.dense_tokens, 0.0);
        let add = |(&after, weight): (&u16, &f64)| {
            damage += weight * (f64::from(before) / f64::from(after)).ln();
            before = after;
            damage
        };
        tokens.iter().zip(self.layer_weights).map(add).collect()
    }

    /// The share that each recorded schedule has in the value of `tokens`. The one at `left_out` has none.
    pub(crate) fn shares(&self, tokens: &[u16], left_out: Option<usize>) -> Vec<f64> {
        let own = self.curve(tokens);
        let total = |curve: &[f64]| curve.last().copied().unwrap_or(0.0);
        let neighbour = |(index, curve): (usize, &Vec<f64>)| Neighbour {
            index,
            damage: total(curve),
            distance: curve.iter().zip(&own).map(|(a, b)| (a - b).powi(2)).sum(),
        };
        let known = self.curves.iter().enumerate().filter(|(index, _)| Some(*index) != left_out);
        let (milder, harsher): (Vec<_>, Vec<_>) =
            known.map(neighbour).partition(|it| it.damage <= total(&own));

        let mut shares = vec![0.0; self.curves.len()];
        let same = milder.iter().find(|it| it.distance == 0.0);
        let harshest = milder.iter().max_by(|a, b| a.damage.total_cmp(&b.damage));
        if let Some(only) = same.or(harshest.filter(|_| harsher.is_empty())) {
            shares[only.index] = 1.0;
            return shares;
        }
        for low in &milder {
            for high in &harsher {
                let along = (total(&own).powi(2) - low.damage.powi(2))
                    / (high.damage.powi(2) - low.damage.powi(2));
                let weight = ((1.0 - along) * low.distance + along * high.distance).powi(SHARPNESS);
                shares[low.index] += weight * (1.0 - along);
                shares[high.index] += weight * along;
            }
        }
        let sum: f64 = shares.iter().sum();
        shares.iter().map(|share| share / sum).collect()
    }
}

/// A recorded schedule, as seen from the one that is asked for.
struct Neighbour {
    index: usize,
    damage: f64,
    distance: f64,
}

/// The mean of `values` under `shares`.
pub(crate) fn blend(shares: &[f64], values: &[f64]) -> f64 {
    shares.iter().zip(values).map(|(share, value)| share * value).sum()
}

/// The layer weights under which each recorded schedule is best told from the others. `groups` has the
/// mean value of each schedule for each class of images.
///
/// So few schedules cannot fix a weight for every layer. They are a power of the depth that is left,
/// plus a constant.
pub(crate) fn fit_layer_weights(schedules: &[Vec<u16>], groups: &[Vec<f64>]) -> Vec<f64> {
    let layers = schedules[0].len();
    let mut best = (f64::INFINITY, Vec::new());
    for power in [0.5, 1.0, 1.5, 2.0, 3.0, 4.0] {
        for floor in [0.001, 0.01, 0.03, 0.1, 0.3, 1.0] {
            let depth_left = |layer| 1.0 - (layer as f64 + 0.5) / layers as f64;
            let weights: Vec<_> =
                (0..layers).map(|it| depth_left(it).powf(power) + floor).collect();
            let interpolation = Interpolation::new(schedules, &weights);
            let mut error = 0.0;
            for (index, tokens) in schedules.iter().enumerate().skip(1) {
                let shares = interpolation.shares(tokens, Some(index));
                let mean = |of: &dyn Fn(&[f64]) -> f64| {
                    groups.iter().map(|it| of(it)).sum::<f64>() / groups.len() as f64
                };
                let drop = mean(&|values| values[0] - values[index]).max(0.0);
                error += mean(&|values| (blend(&shares, values) - values[index]).abs())
                    / (MILD_DROP + drop);
            }
            if error < best.0 {
                best = (error, weights);
            }
        }
    }
    best.1
}

#[cfg(test)]
mod tests {
    use iapetus_core::random::stream;
    use iapetus_core::{Compression, Content, ModelShape};
    use rand::Rng;

    use super::*;
    use crate::measure::common_schedules;
    use crate::quality_model::modelled_quality;

    #[test]
    fn recorded_schedules_keep_their_values_and_others_come_near_a_known_formula() {
        let shape = ModelShape::DINOV2_S14;
        let truth = |tokens: &[u16]| {
            let (content, harm) = (Content::modelled(0.3, 0.95), Compression::ToMe.into());
            modelled_quality(&content, &harm, shape.tokens, tokens).unwrap().quality
        };
        let schedules = common_schedules(&shape);
        let values: Vec<f64> = schedules.iter().map(|tokens| truth(tokens)).collect();
        let weights = fit_layer_weights(&schedules, std::slice::from_ref(&values));
        let interpolation = Interpolation::new(&schedules, &weights);
        for (tokens, value) in schedules.iter().zip(&values) {
            assert_eq!(blend(&interpolation.shares(tokens, None), &values), *value);
        }
        let mut random = stream(1, "schedules", 0);
        for _ in 0..200 {
            let most = random.random_range(1..50);
            let tokens = shape.schedule(|_| random.random_range(0..=most));
            let shares = interpolation.shares(&tokens, None);
            assert!(shares.iter().all(|share| *share >= 0.0));
            assert!((shares.iter().sum::<f64>() - 1.0).abs() < 1e-9);
            let error = (blend(&shares, &values) - truth(&tokens)).abs();
            assert!(error < 0.01 + 0.5 * (0.95 - truth(&tokens)), "{tokens:?}: {error}");
        }
    }
}
