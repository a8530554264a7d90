//! The shape of a Vision Transformer, the times of its blocks, and the rules for removing its tokens.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::pipeline::in_turn;
use crate::{PerMode, Span};

/// The dimensions that decide what a Vision Transformer costs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ModelShape {
    /// Transformer blocks (L).
    pub layers: u16,
    /// Tokens per image entering the first block, the class token included.
    pub tokens: u16,
    /// The width of a token.
    pub width: u32,
    /// The width of the MLP's hidden layer.
    pub mlp_width: u32,
}

impl ModelShape {
    /// ViT-L/16 at 224 px.
    pub const VIT_L16: Self = Self::new(24, 197, 1024, 4096);
    /// ViT-H/14 at 224 px.
    pub const VIT_H14: Self = Self::new(32, 257, 1280, 5120);
    /// DINOv2-L/14 at 224 px, without registers.
    pub const DINOV2_L14: Self = Self::new(24, 257, 1024, 4096);
    /// ViT-B/16 at 224 px.
    pub const VIT_B16: Self = Self::new(12, 197, 768, 3072);
    /// DINOv2-S/14 at 224 px, without registers.
    pub const DINOV2_S14: Self = Self::new(12, 257, 384, 1536);

    /// A model of `layers` blocks that starts with `tokens` tokens.
    pub const fn new(layers: u16, tokens: u16, width: u32, mlp_width: u32) -> Self {
        Self { layers, tokens, width, mlp_width }
    }

    /// Multiply-accumulates per image in one block's attention over `tokens`.
    #[inline]
    pub(crate) fn attention_macs(&self, tokens: u16) -> f64 {
        let tokens = f64::from(tokens);
        let width = f64::from(self.width);
        4.0 * tokens * width * width + 2.0 * tokens * tokens * width
    }

    /// Multiply-accumulates per image in one block's MLP over `tokens`.
    #[inline]
    pub(crate) fn mlp_macs(&self, tokens: u16) -> f64 {
        2.0 * f64::from(tokens) * f64::from(self.width) * f64::from(self.mlp_width)
    }

    /// Multiply-accumulates per image in all blocks, with every token kept.
    #[inline]
    pub fn dense_macs(&self) -> f64 {
        f64::from(self.layers) * (self.attention_macs(self.tokens) + self.mlp_macs(self.tokens))
    }

    /// The workload (W) of a block that takes `before` tokens and leaves `after`, in dense tasks.
    /// Tokens go between attention and the MLP.
    #[inline]
    pub fn work(&self, before: u16, after: u16) -> f64 {
        (self.attention_macs(before) + self.mlp_macs(after)) / self.dense_macs()
    }

    /// The token count after each layer when none is removed.
    pub fn dense(&self) -> Vec<u16> {
        vec![self.tokens; usize::from(self.layers)]
    }

    /// The token count after each layer when layer `n` (from 0) is asked to remove `remove(n)`.
    /// Each request is clamped to [`Compression::max_removal`].
    pub fn schedule(&self, mut remove: impl FnMut(usize) -> u16) -> Vec<u16> {
        let mut tokens = self.tokens;
        (0..usize::from(self.layers))
            .map(|layer| {
                tokens -= remove(layer).min(Compression::max_removal(tokens));
                tokens
            })
            .collect()
    }
}

/// How long one device takes over each part of a layer, for a whole task's batch.
///
/// A layer takes `fixed[layer] + attention[before] + mlp[after]`, and `compress[before]` more if it
/// removes tokens. `fixed` has an entry per layer, and the others one per token count from 0.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LayerTimes {
    /// What does not depend on the tokens; the embedding and the head belong to the end layers.
    pub fixed: Vec<Span>,
    /// Attention, by the tokens that enter the layer.
    pub attention: Vec<Span>,
    /// Choosing and removing tokens, by the tokens that enter the layer.
    pub compress: Vec<Span>,
    /// The MLP, by the tokens that leave the layer.
    pub mlp: Vec<Span>,
    /// Shrinking the raw images to the model's input size, and making JPEGs of them if they leave as such.
    pub resize: Span,
}

impl LayerTimes {
    /// Spreads a `dense` task's time over equal layers. A layer's `fixed_share` stays whatever the
    /// tokens, and the rest shrinks with its multiply-accumulates.
    pub fn from_dense(shape: &ModelShape, dense: Span, fixed_share: f64, resize: Span) -> Self {
        let layers = usize::from(shape.layers);
        let per_mac_s = dense.secs() * (1.0 - fixed_share) / shape.dense_macs();
        let by_tokens = |macs: fn(&ModelShape, u16) -> f64| {
            (0..=shape.tokens)
                .map(|tokens| Span::from_secs(per_mac_s * macs(shape, tokens)))
                .collect()
        };
        Self {
            fixed: vec![Span::from_secs(dense.secs() * fixed_share / layers as f64); layers],
            attention: by_tokens(ModelShape::attention_macs),
            compress: by_tokens(|_, _| 0.0),
            mlp: by_tokens(ModelShape::mlp_macs),
            resize,
        }
    }

    /// The time of `layer` (from 0) when it takes `before` tokens and leaves `after`.
    #[inline]
    pub fn layer(&self, layer: usize, before: u16, after: u16) -> Span {
        let before = usize::from(before);
        let after = usize::from(after);
        let compress = if after < before { self.compress[before] } else { Span::ZERO };
        self.fixed[layer] + self.attention[before] + compress + self.mlp[after]
    }

    /// The time of the layers from `first_layer` (from 0) that take `before` tokens and leave `tokens`.
    pub fn layers(&self, first_layer: usize, before: u16, tokens: &[u16]) -> Span {
        let layers = in_turn(first_layer, before, tokens);
        layers.map(|(layer, before, after)| self.layer(layer, before, after)).sum()
    }
}

/// Layer times in each power mode.
pub type Profile = PerMode<LayerTimes>;

/// How a block sheds tokens.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Compression {
    /// Merge the most similar pairs.
    #[default]
    ToMe,
    /// Drop the patches of smallest norm.
    TopK,
}

impl Compression {
    /// The most that one block can remove of `tokens`: half of those besides the class token.
    #[inline]
    pub const fn max_removal(tokens: u16) -> u16 {
        tokens.saturating_sub(1) / 2
    }
}

impl fmt::Display for Compression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::ToMe => "tome",
            Self::TopK => "topk",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn macs_match_the_published_counts() {
        let published = [
            (ModelShape::VIT_L16, 61.6),
            (ModelShape::VIT_H14, 167.3),
            (ModelShape::DINOV2_L14, 81.0),
            // Their patch embeddings, of 0.116 and 0.058 G, are too large a share to leave in.
            (ModelShape::VIT_B16, 17.58 - 0.116),
            (ModelShape::DINOV2_S14, 6.12 - 0.058),
        ];
        for (shape, gmac) in published {
            // The published counts include the patch embedding, which is under 0.3 %.
            assert!((shape.dense_macs() / 1e9 / gmac - 1.0).abs() < 0.004, "{shape:?}");
        }
    }

    #[test]
    fn eight_a_block_leaves_13_then_7() {
        assert_eq!(ModelShape::VIT_L16.schedule(|_| 8)[22..], [13, 7]);
    }

    #[test]
    fn the_class_token_and_one_patch_always_survive() {
        assert_eq!(ModelShape::VIT_L16.schedule(|_| u16::MAX).last(), Some(&2));
    }
}
