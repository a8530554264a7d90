//! What a task costs to compute and to send.

use serde::{Deserialize, Serialize};

use crate::{Compression, ModelShape, PowerMode, Span};

/// How long one device takes over each part of a layer, for a whole task's batch.
///
/// A layer takes `fixed[layer] + attention[before] + mlp[after]`, and `compress[before]` more if it
/// removes tokens. `fixed` has an entry per layer, and the others one per token count from 0.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LayerTimes {
    /// What does not depend on the tokens; the embedding and the head belong to the end layers.
    pub fixed: Vec<Span>,
    /// Attention, by the tokens that enter the layer.
    pub attention: Vec<Span>,
    /// Choosing and removing tokens, by the tokens that enter the layer.
    pub compress: Vec<Span>,
    /// The MLP, by the tokens that leave the layer.
    pub mlp: Vec<Span>,
    /// Shrinking the raw images to the model's input size.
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
    pub fn layers(&self, first_layer: usize, mut before: u16, tokens: &[u16]) -> Span {
        let mut total = Span::ZERO;
        for (layer, &after) in (first_layer..).zip(tokens) {
            total += self.layer(layer, before, after);
            before = after;
        }
        total
    }
}

/// Layer times in each power mode.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Profile {
    /// A satellite in sunlight.
    pub sunlit: LayerTimes,
    /// A satellite in eclipse.
    pub eclipse: LayerTimes,
    /// A ground station.
    pub ground: LayerTimes,
}

impl Profile {
    /// The times in `mode`.
    #[inline]
    pub fn times(&self, mode: PowerMode) -> &LayerTimes {
        match mode {
            PowerMode::Sunlit => &self.sunlit,
            PowerMode::Eclipse => &self.eclipse,
            PowerMode::Ground => &self.ground,
        }
    }
}

/// The form in which images leave their source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Ingress {
    /// As captured, which is what the paper does.
    #[default]
    Raw,
    /// Shrunk to the model's input size first, on the source's processor.
    Resized,
}

/// A model and a batch of images, with their sizes, and their times on one kind of hardware.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CostModel {
    /// The backbone.
    pub shape: ModelShape,
    /// How it sheds tokens.
    pub compression: Compression,
    /// Images in a task.
    pub images: u32,
    /// The form in which they leave the source.
    pub ingress: Ingress,
    /// Their total size in that form.
    pub input_bytes: u64,
    /// Layer times for that many images.
    #[doc(hidden)]
    pub profile: Profile,
    /// One dense task of this model and batch, in the run's unit of work.
    #[doc(hidden)]
    #[serde(default = "one")]
    pub dense_work: f64,
}

fn one() -> f64 {
    1.0
}

impl CostModel {
    /// Tasks of `images` raw images, `input_bytes` in all, compressed with ToMe.
    #[doc(hidden)]
    pub fn new(shape: ModelShape, images: u32, input_bytes: u64, profile: Profile) -> Self {
        Self {
            shape,
            compression: Compression::default(),
            images,
            ingress: Ingress::default(),
            input_bytes,
            profile,
            dense_work: 1.0,
        }
    }

    /// The bytes that move after `layers_done` layers have left `tokens`: the input, or FP16 activations.
    #[inline]
    pub fn payload_bytes(&self, layers_done: usize, tokens: u16) -> u64 {
        if layers_done == 0 {
            return self.input_bytes;
        }
        u64::from(self.images) * u64::from(tokens) * u64::from(self.shape.width) * 2
    }

    /// The workload (W) of a layer that takes `before` tokens and leaves `after`. The unit is one dense
    /// task of the scenario's `[model]`, so that the work of different models can be added up.
    #[inline]
    pub fn work(&self, before: u16, after: u16) -> f64 {
        self.shape.work(before, after) * self.dense_work
    }

    /// The time in `mode` of the layers from `first_layer` (from 0) that take `before` tokens and
    /// leave `tokens`.
    pub fn time(&self, mode: PowerMode, first_layer: usize, before: u16, tokens: &[u16]) -> Span {
        self.profile.times(mode).layers(first_layer, before, tokens)
    }

    /// The time of one pass of the activation codec in `mode`, which is assumed to be a dense layer's.
    #[inline]
    pub fn codec_time(&self, mode: PowerMode) -> Span {
        let middle = usize::from(self.shape.layers / 2);
        let tokens = self.shape.tokens;
        self.profile.times(mode).layer(middle, tokens, tokens)
    }

    /// The time of a whole task in `mode` with every token kept.
    pub fn dense_time(&self, mode: PowerMode) -> Span {
        let times = self.profile.times(mode);
        let tokens = self.shape.tokens;
        (0..usize::from(self.shape.layers)).map(|layer| times.layer(layer, tokens, tokens)).sum()
    }
}
