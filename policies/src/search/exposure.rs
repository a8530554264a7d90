//! An additive stand-in for the predictor, which dynamic programming needs and trees cannot give.

use iapetus_core::{ModelShape, random};

use crate::predictor::{QualityModel, sample_history};

/// The random histories that the weights are fitted to.
const HISTORIES: u64 = 4000;
/// The descriptors over which each history's loss is averaged.
const DESCRIPTORS: usize = 4;
/// How often the targets are sorted anew.
const ROUNDS: usize = 8;
/// The passes of coordinate descent in each round.
const SWEEPS: usize = 60;

/// The weight of each layer in a history's *exposure*, Σ weight × ln(tokens before / tokens after).
///
/// The weights are fitted so that exposure orders random histories as the predictor does. Only the
/// order is used, so nothing is assumed about how loss grows with exposure. The largest weight is 1.
pub(super) fn layer_weights(quality: &QualityModel, shape: &ModelShape) -> Vec<f64> {
    let typical_loss = quality.typical_loss(DESCRIPTORS);
    let mut rated: Vec<(f64, Vec<f64>)> = (0..HISTORIES)
        .map(|index| {
            let tokens = sample_history(shape, &mut random::stream(0, "exposure", index));
            (typical_loss(&tokens), log_removals(shape, &tokens))
        })
        .collect();
    rated.sort_by(|a, b| a.0.total_cmp(&b.0));
    fit_to_order(&rated.into_iter().map(|(_, removals)| removals).collect::<Vec<_>>())
}

/// ln(tokens before / tokens after), for each layer.
fn log_removals(shape: &ModelShape, tokens: &[u16]) -> Vec<f64> {
    let before = std::iter::once(&shape.tokens).chain(tokens);
    before
        .zip(tokens)
        .map(|(&before, &after)| (f64::from(before) / f64::from(after)).ln())
        .collect()
}

/// Non-negative weights under which the weighted sums of `rows` rise as nearly in order as they can.
///
/// Each round sorts the present sums, hands them out in row order as targets, and solves least
/// squares for those by coordinate descent.
fn fit_to_order(rows: &[Vec<f64>]) -> Vec<f64> {
    let width = rows[0].len();
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let columns: Vec<Vec<f64>> =
        (0..width).map(|column| rows.iter().map(|row| row[column]).collect()).collect();
    let gram: Vec<Vec<f64>> =
        columns.iter().map(|a| columns.iter().map(|b| dot(a, b)).collect()).collect();

    let mut weights = vec![1.0; width];
    for _ in 0..ROUNDS {
        let mut targets: Vec<f64> = rows.iter().map(|row| dot(row, &weights)).collect();
        targets.sort_by(f64::total_cmp);
        let wanted: Vec<f64> = columns.iter().map(|column| dot(column, &targets)).collect();
        for layer in (0..SWEEPS).flat_map(|_| 0..width).filter(|&layer| gram[layer][layer] > 0.0) {
            let step = (wanted[layer] - dot(&gram[layer], &weights)) / gram[layer][layer];
            weights[layer] = (weights[layer] + step).max(0.0);
        }
        let largest = weights.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        weights.iter_mut().for_each(|weight| *weight /= largest);
    }
    weights
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;

    #[test]
    fn weights_are_recovered_from_the_order_alone() {
        let truth = [0.3, 1.0, 0.0, 0.6];
        let mut rng = random::stream(1, "rows", 0);
        let mut rows: Vec<Vec<f64>> =
            (0..2000).map(|_| (0..4).map(|_| rng.random()).collect()).collect();
        let harm = |row: &Vec<f64>| row.iter().zip(truth).map(|(a, b)| a * b).sum::<f64>().exp();
        rows.sort_by(|a, b| harm(a).total_cmp(&harm(b)));
        for (fitted, truth) in fit_to_order(&rows).into_iter().zip(truth) {
            assert!((fitted - truth).abs() < 0.03, "{fitted} against {truth}");
        }
    }
}
