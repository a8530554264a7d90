//! The interface for a way of removing tokens that is not built in.

/// A compression method of a plugin's. Plans stay the same: they only say how many tokens are left.
///
/// ```
/// use iapetus_core::CompressionMethod;
///
/// /// Keeps the class token and the first patches.
/// struct Truncate;
///
/// impl CompressionMethod for Truncate {
///     fn harm(&self, _layer: usize) -> f64 {
///         3.0
///     }
///
///     fn reduce(&self, tokens: &[f32], width: usize, keep: usize) -> Vec<f32> {
///         tokens[..keep * width].to_vec()
///     }
/// }
/// ```
pub trait CompressionMethod: Send + Sync {
    /// For modelled quality: the damage of a removal in `layer` (from 0), where ToMe's is 1 and TopK's 1.6.
    fn harm(&self, layer: usize) -> f64;

    /// For a real model: makes `keep` tokens of one image's `tokens`, which are rows of `width`
    /// values with the class token first. It runs on the CPU, at the end of the layer.
    fn reduce(&self, tokens: &[f32], width: usize, keep: usize) -> Vec<f32>;
}
