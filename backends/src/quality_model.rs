//! How much removing tokens costs a task when no real model runs: by a formula, or by records.

use std::sync::Arc;

use iapetus_core::{BackendError, Compression, CompressionMethod, Content, Inference};

use crate::interpolation::{Interpolation, blend};

/// How much more damage than ToMe a compression method does in the quality model.
#[derive(Clone, Debug, PartialEq)]
pub struct Harm {
    overall: f64,
    /// A factor for each layer. Layers beyond the end have 1.
    by_layer: Arc<[f64]>,
}

impl Harm {
    /// The harm of a plugin's `method` in a model of `layers`. `None` if the method gives a factor
    /// that is negative or not finite.
    pub fn of(method: &dyn CompressionMethod, layers: usize) -> Option<Self> {
        let by_layer: Arc<[f64]> = (0..layers).map(|layer| method.harm(layer)).collect();
        let is_sound = by_layer.iter().all(|harm| (0.0..f64::INFINITY).contains(harm));
        is_sound.then_some(Self { overall: 1.0, by_layer })
    }
}

impl From<Compression> for Harm {
    fn from(compression: Compression) -> Self {
        let overall = if compression == Compression::TopK { 1.6 } else { 1.0 };
        Self { overall, by_layer: Arc::default() }
    }
}

/// The quality of `content` when a model that starts with `dense_tokens` leaves `tokens` after each
/// layer.
///
/// Removal does damage in proportion to the logarithm of the share removed, and to the square of
/// the depth that is left. The constants are fixed so that no policy can be favoured;
/// `docs/explanation/model.md` says what they reproduce. Recorded content has its own values, and no `harm` applies.
pub fn modelled_quality(
    content: &Content,
    harm: &Harm,
    dense_tokens: u16,
    tokens: &[u16],
) -> Result<Inference, BackendError> {
    if let Content::Recorded { schedules, layer_weights, quality, accuracy, .. } = content {
        let shares = Interpolation::new(schedules, layer_weights).shares(tokens, None);
        let dense = quality.first().copied().unwrap_or(0.0);
        let mut inference = Inference::new(blend(&shares, quality), dense);
        inference.accuracy = accuracy.as_ref().map(|accuracy| blend(&shares, accuracy));
        return Ok(inference);
    }
    let Content::Modelled { sensitivity, dense_quality, .. } = *content else {
        return Err(BackendError::new("real images need a backend that runs the model"));
    };
    let layers = tokens.len() as f64;
    let mut before = dense_tokens;
    let mut damage = 0.0;
    for (layer, &after) in (1..).zip(tokens) {
        if after == before {
            continue;
        }
        let depth_left = (layers - f64::from(layer) + 0.5) / layers;
        let factor = harm.by_layer.get(layer as usize - 1).unwrap_or(&1.0);
        damage += factor * depth_left * depth_left * (f64::from(before) / f64::from(after)).ln();
        before = after;
    }
    damage *= harm.overall;
    Ok(Inference::new(
        dense_quality * (-0.215 * sensitivity * damage.powf(3.25)).exp(),
        dense_quality,
    ))
}
