//! Pruning histories: how they are sampled, and how the trees see one.

use iapetus_core::{Descriptor, ModelShape};
use rand::Rng;

/// The inputs of the paper's equation 7 for the last removal in `tokens`, the counts after each layer.
///
/// In order: the descriptor; the depth of that removal from 0 to 1; the share removed in each layer
/// before it, and zero from there on; and its own share (the control). A tree cannot add inputs up,
/// so four sums follow: the mean of ln(dense / kept) over the first one to four quarters of the depth.
pub fn features(shape: &ModelShape, descriptor: &Descriptor, tokens: &[u16]) -> Vec<f32> {
    let layers = usize::from(shape.layers);
    let last = (0..layers).rfind(|&layer| share(shape, tokens, layer) > 0.0).unwrap_or(0);
    let mut features = Vec::with_capacity(descriptor.len() + layers + 6);
    features.extend(descriptor);
    features.push(depth(shape, last));
    let before = |layer| if layer < last { share(shape, tokens, layer) } else { 0.0 };
    features.extend((0..layers).map(before));
    features.push(share(shape, tokens, last));
    features.extend(thinning(shape, tokens, |kept| log_ratio(shape, kept)));
    features
}

pub(super) fn depth(shape: &ModelShape, layer: usize) -> f32 {
    layer as f32 / f32::from((shape.layers - 1).max(1))
}

/// The share of its tokens that `layer` removes.
pub(super) fn share(shape: &ModelShape, tokens: &[u16], layer: usize) -> f32 {
    let entering = layer.checked_sub(1).map_or(shape.tokens, |it| kept(shape, tokens, it));
    1.0 - f32::from(kept(shape, tokens, layer)) / f32::from(entering)
}

pub(super) fn log_ratio(shape: &ModelShape, kept: u16) -> f32 {
    (f32::from(shape.tokens) / f32::from(kept)).ln()
}

/// The four means, where `log_ratio` gives what [`log_ratio`] does.
pub(super) fn thinning(
    shape: &ModelShape,
    tokens: &[u16],
    log_ratio: impl Fn(u16) -> f32,
) -> [f32; 4] {
    let (mut sum, mut summed) = (0.0, 0);
    [1, 2, 3, 4].map(|quarters| {
        let depth = (usize::from(shape.layers) * quarters).div_ceil(4);
        for layer in std::mem::replace(&mut summed, depth)..depth {
            sum += log_ratio(kept(shape, tokens, layer));
        }
        sum / depth as f32
    })
}

/// Layers beyond those given keep what they get.
fn kept(shape: &ModelShape, tokens: &[u16], layer: usize) -> u16 {
    tokens.get(layer).or(tokens.last()).copied().unwrap_or(shape.tokens)
}

/// The token counts of a random trajectory, of the kinds that planners try: steady, proportional,
/// tapering or occasional removal, sometimes ending early or in a dive.
pub fn sample_history(shape: &ModelShape, rng: &mut impl Rng) -> Vec<u16> {
    let (layers, dense) = (usize::from(shape.layers), f64::from(shape.tokens));
    let (kind, strength) = (rng.random_range(0..5), rng.random::<f64>());
    let first = if rng.random_bool(0.4) { rng.random_range(0..layers) } else { 0 };
    let last = if rng.random_bool(0.35) { rng.random_range(first..layers) } else { layers };
    let dive = if rng.random_bool(0.35) { rng.random_range(layers / 2..layers) } else { layers };
    let (bend, unevenness) = (rng.random_range(0.5..2.0), rng.random::<f64>().powi(2));

    let mut tokens = dense;
    shape.schedule(|layer| {
        let depth_left = 1.0 - (layer + 1) as f64 / layers as f64;
        let wanted = match kind {
            _ if layer < first || layer > last => 0.0,
            _ if layer >= dive => tokens / 2.0,
            0 => 1.6 * strength * dense / layers as f64,
            1 => 4.0 * strength * tokens / (layers - first) as f64,
            2 | 3 => tokens - dense * (0.5 + 3.0 * strength * strength) * depth_left.powf(bend),
            _ if layer == first || rng.random_bool(0.1) => rng.random::<f64>() * tokens / 2.0,
            _ => 0.0,
        };
        let wanted = wanted * (1.0 + unevenness * rng.random_range(-1.0..1.0));
        let removed = wanted.round().clamp(0.0, ((tokens - 1.0) / 2.0).floor());
        tokens -= removed;
        removed as u16
    })
}

#[cfg(test)]
mod tests {
    use iapetus_core::DESCRIPTOR_LEN;

    use super::*;

    #[test]
    fn the_last_removal_is_the_control_and_the_rest_the_prefix() {
        let shape = ModelShape::new(4, 16, 8, 32);
        let full = features(&shape, &[0.0; DESCRIPTOR_LEN], &[12, 12, 9, 9]);
        assert_eq!(full[DESCRIPTOR_LEN..][..6], [2.0 / 3.0, 0.25, 0.0, 0.0, 0.0, 0.25]);
        assert_eq!(
            features(&shape, &[0.0; DESCRIPTOR_LEN], &[12, 12, 9]),
            full,
            "the rest continues dense"
        );
    }
}
