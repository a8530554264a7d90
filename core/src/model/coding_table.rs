//! What was measured of the fitted codec and of JPEG, on one model or as a mean of several.

use serde::{Deserialize, Serialize};

use crate::Codec;

/// The size, loss and time of each strength of the fitted codec, and of a JPEG of the resized image.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CodingTable {
    /// Where the codec was measured: the shares of the layers that had run, in rising order.
    pub depths: Vec<f64>,
    /// One for each of [`Codec::FITTED`].
    pub strengths: [Strength; Codec::FITTED.len()],
    /// The JPEG.
    pub jpeg: JpegCosts,
}

/// One strength in a [`CodingTable`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Strength {
    /// Which it is.
    pub keep: Codec,
    /// At each depth, all that is sent over the number of values.
    pub bits: Vec<f64>,
    /// At each depth, the share of the quality that is lost.
    pub loss: Vec<f64>,
    /// At each depth, the root mean square of the share that one image loses. It is empty in a table for
    /// modelled tasks, which all lose the same.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub spread: Vec<f64>,
    /// The time of encoding every token, in dense layers on the same processor.
    pub encode_layers: f64,
    /// The same for decoding.
    pub decode_layers: f64,
}

/// A JPEG of an image at the model's input size.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct JpegCosts {
    /// The file's size over its pixels.
    pub bits_per_pixel: f64,
    /// The share of the quality that is lost.
    pub loss: f64,
    /// The time of encoding it, in resizes of an image of [`Self::RESIZED_SIDE`] on the same processor.
    pub resizes: f64,
}

impl JpegCosts {
    /// The side in pixels of the image whose resize is the unit of time. It is that of AID.
    pub const RESIZED_SIDE: usize = 600;
}

impl CodingTable {
    /// The strength that is nearest in size to `codec`.
    #[inline]
    pub fn strength(&self, codec: Codec) -> &Strength {
        &self.strengths[codec.fitted_index()]
    }

    /// The value at `depth` of `values`, which has one for each of [`Self::depths`]. It is on a straight
    /// line between two of those, and beyond them it is the nearest.
    pub fn interpolate(&self, values: &[f64], depth: f64) -> f64 {
        let after = self.depths.partition_point(|&it| it < depth);
        if after == 0 || after == values.len() {
            return values[after.saturating_sub(1)];
        }
        let (from, to) = (self.depths[after - 1], self.depths[after]);
        values[after - 1] + (values[after] - values[after - 1]) * (depth - from) / (to - from)
    }

    /// Says what is wrong with a table that was read from a file.
    pub fn check(&self) -> Result<(), String> {
        let Self { depths, strengths, jpeg } = self;
        let is_share = |value: &f64| (0.0..=1.0).contains(value);
        let is_amount = |value: &f64| *value > 0.0 && *value < 1e6;
        if depths.is_empty() || !depths.iter().all(is_share) || !depths.is_sorted_by(|a, b| a < b) {
            return Err(format!("`depths` must be rising shares of the layers, not {depths:?}"));
        }
        for (strength, codec) in strengths.iter().zip(Codec::FITTED) {
            let Strength { keep, bits, loss, spread, encode_layers, decode_layers } = strength;
            let problem = if *keep != codec {
                format!("`keep` is {}", keep.keep())
            } else if bits.len() != depths.len() || loss.len() != depths.len() {
                "`bits` and `loss` need a value for each depth".into()
            } else if ![0, depths.len()].contains(&spread.len())
                || !spread.iter().all(|it| (0.0..1e6).contains(it))
            {
                "`spread` needs a value of 0 or more for each depth".into()
            } else if !bits.iter().chain([encode_layers, decode_layers]).all(is_amount) {
                "sizes and times must be above 0 and under a million".into()
            } else if !loss.iter().all(is_share) {
                "a loss must be from 0 to 1".into()
            } else {
                continue;
            };
            return Err(format!("strength {}: {problem}", codec.keep()));
        }
        if !(is_amount(&jpeg.bits_per_pixel) && is_amount(&jpeg.resizes) && is_share(&jpeg.loss)) {
            return Err("`jpeg` needs a size and a time above 0, and a loss from 0 to 1".into());
        }
        Ok(())
    }
}
