//! Lossy coding of an activation for a transfer: its strengths, and what a coding costs.
//!
//! A model has one of two codecs. The *published* one is a learned mask of which one operating point is
//! known, and the rest is assumed. The *fitted* one is the transform that real backends run, and a
//! [`CodingTable`] holds what was measured of it.

use serde::{Deserialize, Serialize};

use super::coding_table::Strength;
use crate::{CodingTable, CostModel, PowerMode, Span};

/// What an 8-bit value is assumed to take after entropy coding.
const BITS_PER_KEPT_VALUE: f64 = 6.0;
/// The published operating point: 12.9 times smaller than FP16, for about 3 % of quality over three cuts.
const REFERENCE_KEEP: f64 = 0.119;
const REFERENCE_LOSS: f64 = 0.01;

/// How hard an activation is compressed. The task's [`CostModel`] says what that costs.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "f64", into = "f64")]
pub struct Codec {
    keep: f64,
}

/// One pass of the codec over an activation.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Coding {
    /// Before it is sent.
    Encode(Codec),
    /// Before the next layer.
    Decode,
}

impl Codec {
    /// The strength that Zhang et al. (arXiv:2604.04654) report.
    pub const REFERENCE: Self = Self { keep: REFERENCE_KEEP };

    /// The mildest. In the published codec that is quantisation and entropy coding, which lose nothing.
    pub const KEEP_ALL: Self = Self { keep: 1.0 };

    /// The strengths of the fitted codec, mildest first: 6.9, 12.9 and 27 times smaller than FP16.
    pub const FITTED: [Self; 3] = [Self { keep: 0.25 }, Self::REFERENCE, Self { keep: 0.05 }];

    /// The share of the values that the published codec's mask keeps.
    pub fn keep(self) -> f64 {
        self.keep
    }

    /// The size that this strength asks for, in bits a value: the entropy of that mask, and the kept values.
    pub fn bits(self) -> f64 {
        let entropy_term = |share: f64| if share > 0.0 { -share * share.log2() } else { 0.0 };
        entropy_term(self.keep) + entropy_term(1.0 - self.keep) + BITS_PER_KEPT_VALUE * self.keep
    }

    /// The place in [`Self::FITTED`] of the strength that is nearest in size, by their ratio.
    pub fn fitted_index(self) -> usize {
        if let Some(index) = Self::FITTED.iter().position(|&it| it == self) {
            return index;
        }
        // Sizes fall along the list, and two are equally near at their geometric mean.
        let is_nearer_next = |pair: &&[Self]| self.bits().powi(2) < pair[0].bits() * pair[1].bits();
        Self::FITTED.windows(2).filter(is_nearer_next).count()
    }

    /// Only the reference point is published. That loss grows with the square of ln(keep) is assumed.
    fn published_loss(self) -> f64 {
        (REFERENCE_LOSS * (self.keep.ln() / REFERENCE_KEEP.ln()).powi(2)).min(1.0)
    }
}

impl CostModel {
    /// The strengths that differ, mildest first. The published codec takes any other too, and lists its
    /// mildest and its published one. A model that is no Vision Transformer has none.
    pub fn codecs(&self) -> &'static [Codec] {
        match self.fitted_codec {
            _ if !self.is_vit() => &[],
            Some(_) => &Codec::FITTED,
            None => &[Codec::KEEP_ALL, Codec::REFERENCE],
        }
    }

    /// The strength that a plan gets if it asks for `codec`.
    pub fn nearest_codec(&self, codec: Codec) -> Codec {
        self.fitted_codec.as_ref().map_or(codec, |_| Codec::FITTED[codec.fitted_index()])
    }

    /// The size under `codec` of the activation that has `tokens` after `layers_done` layers.
    #[inline]
    pub fn coded_bytes(&self, codec: Codec, layers_done: usize, tokens: u16) -> u64 {
        let bits = self.coded_bits(codec, layers_done);
        (self.payload_bytes(layers_done, tokens) as f64 * bits / 16.0).ceil() as u64
    }

    /// The same as bits a value.
    #[inline]
    pub fn coded_bits(&self, codec: Codec, layers_done: usize) -> f64 {
        self.at_depth(codec, layers_done, |it| &it.bits).unwrap_or_else(|| codec.bits())
    }

    /// The share of the quality that one coding after `layers_done` layers loses.
    #[inline]
    pub fn codec_loss(&self, codec: Codec, layers_done: usize) -> f64 {
        self.at_depth(codec, layers_done, |it| &it.loss).unwrap_or_else(|| codec.published_loss())
    }

    /// The standard deviation of that share between tasks, if their images lose independently. It is 0
    /// where the loss is modelled. Real losses have a long tail, as a few images change their class.
    pub fn codec_spread(&self, codec: Codec, layers_done: usize) -> f64 {
        let of_one = self.at_depth(codec, layers_done, |it| &it.spread).unwrap_or(0.0);
        of_one / f64::from(self.images).sqrt()
    }

    /// The time in `mode` of encoding an activation that has `tokens`.
    #[inline]
    pub fn encode_time(&self, mode: PowerMode, codec: Codec, tokens: u16) -> Span {
        self.pass_time(mode, codec, tokens, |it| it.encode_layers)
    }

    /// The time in `mode` of decoding it.
    #[inline]
    pub fn decode_time(&self, mode: PowerMode, codec: Codec, tokens: u16) -> Span {
        self.pass_time(mode, codec, tokens, |it| it.decode_layers)
    }

    /// The least [`Self::encode_time`] of any strength.
    pub fn least_encode_time(&self, mode: PowerMode, tokens: u16) -> Span {
        let times = self.codecs().iter().map(|&codec| self.encode_time(mode, codec, tokens));
        times.min().unwrap_or(Span::ZERO)
    }

    fn at_depth(
        &self,
        codec: Codec,
        layers_done: usize,
        column: fn(&Strength) -> &Vec<f64>,
    ) -> Option<f64> {
        let table: &CodingTable = self.fitted_codec.as_ref()?;
        let depth = layers_done as f64 / self.stages().len() as f64;
        let values = column(table.strength(codec));
        (!values.is_empty()).then(|| table.interpolate(values, depth))
    }

    /// A pass of the published codec is assumed to take as long as a dense layer, whatever the tokens.
    fn pass_time(
        &self,
        mode: PowerMode,
        codec: Codec,
        tokens: u16,
        layers: fn(&Strength) -> f64,
    ) -> Span {
        if !self.is_vit() {
            return Span::ZERO;
        }
        let dense = self.shape.tokens;
        let layer = self.stage_time(mode, self.stages().len() / 2, dense, dense);
        self.fitted_codec.as_ref().map_or(layer, |table| {
            let share = layers(table.strength(codec)) * f64::from(tokens) / f64::from(dense);
            Span::from_secs(layer.secs() * share)
        })
    }
}

impl TryFrom<f64> for Codec {
    type Error = String;

    fn try_from(keep: f64) -> Result<Self, String> {
        if keep > 0.0 && keep <= 1.0 {
            return Ok(Self { keep });
        }
        Err(format!("a codec keeps a share above 0 and up to 1, not {keep}"))
    }
}

impl From<Codec> for f64 {
    fn from(codec: Codec) -> Self {
        codec.keep
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{JpegCosts, LayerTimes, ModelShape, Profile};

    const SUNLIT: PowerMode = PowerMode::Sunlit;

    /// A dense layer takes 1 s.
    fn published() -> CostModel {
        let shape = ModelShape::new(8, 100, 50, 200);
        let times = |_| LayerTimes::from_dense(&shape, Span::from_secs(8.0), 1.0, Span::ZERO);
        CostModel::vit(shape, 100, 0, Profile::from_fn(times))
    }

    #[test]
    fn the_reference_is_the_published_point() {
        let costs = published();
        assert!((1e6 / costs.coded_bytes(Codec::REFERENCE, 1, 100) as f64 - 12.9).abs() < 0.05);
        assert_eq!(costs.codec_loss(Codec::REFERENCE, 3), 0.01);
        assert_eq!(costs.coded_bytes(Codec::KEEP_ALL, 1, 100), 375_000);
        assert_eq!(costs.codec_loss(Codec::KEEP_ALL, 1), 0.0);
        assert_eq!(costs.encode_time(SUNLIT, Codec::REFERENCE, 50), Span::from_secs(1.0));
        assert!(Codec::try_from(0.0).is_err() && Codec::try_from(f64::NAN).is_err());
    }

    #[test]
    fn a_fitted_strength_is_the_nearest_in_size() {
        let index = |keep| Codec::try_from(keep).unwrap().fitted_index();
        assert_eq!(
            [1.0, 0.25, 0.18, 0.17, 0.119, 0.08, 0.07, 1e-9].map(index),
            [0, 0, 0, 1, 1, 1, 2, 2]
        );
    }

    #[test]
    fn a_fitted_codec_is_read_from_its_table_by_depth_and_tokens() {
        let strength = |keep| Strength {
            keep,
            bits: vec![2.0, 4.0],
            loss: vec![0.04, 0.02],
            spread: vec![0.5, 0.5],
            encode_layers: 0.5,
            decode_layers: 0.25,
        };
        let mut costs = published();
        costs.fitted_codec = Some(CodingTable {
            depths: vec![0.25, 0.75],
            strengths: Codec::FITTED.map(strength),
            jpeg: JpegCosts { bits_per_pixel: 2.0, loss: 0.0, resizes: 1.0 },
        });
        let codec = Codec::KEEP_ALL;
        assert_eq!(costs.nearest_codec(codec), costs.codecs()[0]);
        let bytes = [1, 2, 4, 7].map(|done| costs.coded_bytes(codec, done, 100));
        assert_eq!(bytes, [125_000, 125_000, 187_500, 250_000]);
        assert!((costs.codec_loss(codec, 4) - 0.03).abs() < 1e-12);
        assert_eq!([&costs, &published()].map(|it| it.codec_spread(codec, 4)), [0.05, 0.0]);
        assert_eq!(costs.encode_time(SUNLIT, codec, 50), Span::from_secs(0.25));
        assert_eq!(costs.decode_time(SUNLIT, codec, 100), Span::from_secs(0.25));
    }
}
