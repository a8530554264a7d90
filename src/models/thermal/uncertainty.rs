//! How well the logs determine a fitted model.
//!
//! The textbook errors of a least-squares fit take each reading to be independent, and are far too
//! small here: where the model is off, it stays off for minutes. So the noise is taken from the sums of
//! the errors over long blocks of readings.

use serde::Serialize;

use super::logs::Stretch;
use super::model::{ThermalModel, responses};

/// So many standard errors hold the true value 19 times in 20, where the noise is known from only
/// [`FEWEST_BLOCKS`] less the three fitted values (Student's t).
const STANDARD_ERRORS: f64 = 2.57;

/// The longest block is this share of all readings. The fit itself cancels errors that last longer.
const FEWEST_BLOCKS: usize = 8;

/// The share by which τ is changed to see how the temperatures depend on it.
const NUDGE: f64 = 1e-4;

/// One number each for R, τ and the ambient.
type Triple = [f64; 3];

/// How far each true value may lie from the fitted one.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Uncertainty {
    pub(crate) resistance_k_per_w: f64,
    pub(crate) time_constant_s: f64,
    pub(crate) ambient_c: f64,
}

impl Uncertainty {
    /// A value that the logs do not determine at all gets one that is not finite.
    pub(super) fn of(model: &ThermalModel, logs: &[Stretch]) -> Self {
        let nudged =
            ThermalModel { time_constant_s: model.time_constant_s * (1.0 + NUDGE), ..*model };
        let (mut normal, mut errors_c, mut pulls_of_firsts) =
            ([[0.0; 3]; 3], Vec::new(), Vec::new());
        for log in logs.chunks(1) {
            let mut pull = [0.0; 3];
            for (at, other) in
                responses(log, model.time_constant_s).zip(responses(log, nudged.time_constant_s))
            {
                let to_time_constant =
                    (nudged.error_c(&other) - model.error_c(&at)) / (NUDGE * model.time_constant_s);
                let slopes = [at.to_power, to_time_constant, at.to_ambient];
                for row in 0..3 {
                    (0..3).for_each(|column| normal[row][column] += slopes[row] * slopes[column]);
                    pull[row] += slopes[row] * (1.0 - at.to_ambient);
                }
                errors_c.push(model.error_c(&at));
            }
            pulls_of_firsts.push(pull);
        }
        let (inverse, lasting) = (inverse(normal), lasting_variance(&errors_c));
        // The model trusts the first temperature of each stretch, which is as noisy as any other.
        let of_one = model.rmse_c(logs).powi(2);
        let [resistance_k_per_w, time_constant_s, ambient_c] = [0, 1, 2].map(|index| {
            let firsts: f64 =
                pulls_of_firsts.iter().map(|&pull| dot(inverse[index], pull).powi(2)).sum();
            STANDARD_ERRORS * f64::sqrt(lasting * inverse[index][index] + of_one * firsts)
        });
        Self { resistance_k_per_w, time_constant_s, ambient_c }
    }
}

/// The variance that independent errors would need to add up as these do, over the block length at
/// which they add up most.
fn lasting_variance(errors_c: &[f64]) -> f64 {
    let lengths = std::iter::successors(Some((errors_c.len() / FEWEST_BLOCKS).max(1)), |length| {
        Some(length / 2)
    });
    let variance = |length: usize| {
        let sums = errors_c.chunks_exact(length).map(|block| block.iter().sum::<f64>());
        // The three fitted values use up three blocks.
        let free_blocks = sums.len().saturating_sub(3);
        sums.map(|sum| sum * sum).sum::<f64>() / (free_blocks * length) as f64
    };
    lengths.take_while(|&length| length > 0).map(variance).fold(0.0, f64::max)
}

fn dot(a: Triple, b: Triple) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The inverse of a symmetric matrix.
fn inverse([a, b, c]: [Triple; 3]) -> [Triple; 3] {
    let cross =
        |u: Triple, v: Triple| [(1, 2), (2, 0), (0, 1)].map(|(i, j)| u[i] * v[j] - u[j] * v[i]);
    let determinant = dot(a, cross(b, c));
    [cross(b, c), cross(c, a), cross(a, b)].map(|row| row.map(|cofactor| cofactor / determinant))
}
