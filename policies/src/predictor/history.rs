//! Pruning histories: the token count after each layer so far. How the trees see one, and how one is
//! drawn at random.

use iapetus_core::{DESCRIPTOR_LEN, Descriptor, ModelShape};
use rand::Rng;

/// The place among the [`features`] of the share that the first layer removes.
pub(super) const FIRST_SHARE: usize = DESCRIPTOR_LEN + 1;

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
    features.extend(mean_log_ratios(shape, tokens, |kept| log_ratio(shape, kept)));
    features
}

/// The length of a row of [`features`].
pub(super) fn feature_count(shape: &ModelShape) -> usize {
    features(shape, &[0.0; DESCRIPTOR_LEN], &[]).len()
}

/// How deep `layer` is, from 0 for the first to 1 for the last.
pub(super) fn depth(shape: &ModelShape, layer: usize) -> f32 {
    layer as f32 / f32::from((shape.layers - 1).max(1))
}

/// The share of its tokens that `layer` removes.
pub(super) fn share(shape: &ModelShape, tokens: &[u16], layer: usize) -> f32 {
    let entering = layer.checked_sub(1).map_or(shape.tokens, |it| kept(shape, tokens, it));
    1.0 - f32::from(kept(shape, tokens, layer)) / f32::from(entering)
}

/// ln(dense / kept): how far `kept` tokens are below the dense count.
pub(super) fn log_ratio(shape: &ModelShape, kept: u16) -> f32 {
    (f32::from(shape.tokens) / f32::from(kept)).ln()
}

/// The mean [`log_ratio`] over the first one, two, three and four quarters of the layers. The function
/// is an argument so that a caller can look its values up in a table.
pub(super) fn mean_log_ratios(
    shape: &ModelShape,
    tokens: &[u16],
    log_ratio: impl Fn(u16) -> f32,
) -> [f32; 4] {
    let mut sum = 0.0;
    let mut layers_summed = 0;
    [1, 2, 3, 4].map(|quarters| {
        let depth = (usize::from(shape.layers) * quarters).div_ceil(4);
        for layer in layers_summed..depth {
            sum += log_ratio(kept(shape, tokens, layer));
        }
        layers_summed = depth;
        sum / depth as f32
    })
}

/// The token count after `layer`. Layers beyond the end of `tokens` remove none.
fn kept(shape: &ModelShape, tokens: &[u16], layer: usize) -> u16 {
    tokens.get(layer).or(tokens.last()).copied().unwrap_or(shape.tokens)
}

/// How a random history spreads its removals over the layers.
#[derive(Clone, Copy)]
enum Pattern {
    /// The same number in each layer.
    Steady,
    /// The same share of what is left in each layer.
    Proportional,
    /// Down a curve that reaches zero at the last layer.
    Tapering,
    /// Large removals in a few layers.
    Occasional,
}

/// Tapering is listed twice, to be drawn twice as often.
const PATTERNS: [Pattern; 5] = [
    Pattern::Steady,
    Pattern::Proportional,
    Pattern::Tapering,
    Pattern::Tapering,
    Pattern::Occasional,
];

/// The token counts of a random trajectory, of the kinds that planners try: steady, proportional,
/// tapering or occasional removal, sometimes starting late, ending early, or halving the last layers.
pub fn sample_history(shape: &ModelShape, rng: &mut impl Rng) -> Vec<u16> {
    let layers = usize::from(shape.layers);
    let dense = f64::from(shape.tokens);
    let pattern = PATTERNS[rng.random_range(0..PATTERNS.len() as i32) as usize];
    let strength = rng.random::<f64>();
    let first = if rng.random_bool(0.4) { rng.random_range(0..layers) } else { 0 };
    let last = if rng.random_bool(0.35) { rng.random_range(first..layers) } else { layers };
    let halving_from =
        if rng.random_bool(0.35) { rng.random_range(layers / 2..layers) } else { layers };
    let bend = rng.random_range(0.5..2.0);
    let unevenness = rng.random::<f64>().powi(2);

    let mut tokens = dense;
    shape.schedule(|layer| {
        let depth_left = 1.0 - (layer + 1) as f64 / layers as f64;
        let wanted = match pattern {
            _ if layer < first || layer > last => 0.0,
            _ if layer >= halving_from => tokens / 2.0,
            Pattern::Steady => 1.6 * strength * dense / layers as f64,
            Pattern::Proportional => 4.0 * strength * tokens / (layers - first) as f64,
            Pattern::Tapering => {
                tokens - dense * (0.5 + 3.0 * strength * strength) * depth_left.powf(bend)
            }
            Pattern::Occasional if layer == first || rng.random_bool(0.1) => {
                rng.random::<f64>() * tokens / 2.0
            }
            Pattern::Occasional => 0.0,
        };
        let wanted = wanted * (1.0 + unevenness * rng.random_range(-1.0..1.0));
        let removed = wanted.round().clamp(0.0, ((tokens - 1.0) / 2.0).floor());
        tokens -= removed;
        removed as u16
    })
}

#[cfg(test)]
mod tests {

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
