//! Lossy coding of an activation for a transfer: a mask, 8-bit quantisation, then entropy coding.

use serde::{Deserialize, Serialize};

/// What an 8-bit value is assumed to take after entropy coding.
const BITS_PER_KEPT_VALUE: f64 = 6.0;
/// The published operating point: 12.9 times smaller than FP16, for about 3 % of quality over three cuts.
const REFERENCE_KEEP: f64 = 0.119;
const REFERENCE_LOSS: f64 = 0.01;

/// How hard an activation is compressed.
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

    /// Quantisation and entropy coding alone, which are modelled to lose nothing.
    pub const KEEP_ALL: Self = Self { keep: 1.0 };

    /// The share of the values that the mask keeps.
    pub fn keep(self) -> f64 {
        self.keep
    }

    /// The modelled size of `fp16_bytes` of activations once coded: the entropy of the mask, and the kept values.
    pub fn bytes(self, fp16_bytes: u64) -> u64 {
        let entropy_term = |share: f64| if share > 0.0 { -share * share.log2() } else { 0.0 };
        let bits = entropy_term(self.keep)
            + entropy_term(1.0 - self.keep)
            + BITS_PER_KEPT_VALUE * self.keep;
        (fp16_bytes as f64 * bits / 16.0).ceil() as u64
    }

    /// The modelled share of quality that one coding loses. Only the reference point is published;
    /// that it grows with the square of ln(keep) is assumed.
    pub fn loss(self) -> f64 {
        (REFERENCE_LOSS * (self.keep.ln() / REFERENCE_KEEP.ln()).powi(2)).min(1.0)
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

    #[test]
    fn the_reference_is_the_published_point() {
        assert!((1e6 / Codec::REFERENCE.bytes(1_000_000) as f64 - 12.9).abs() < 0.05);
        assert_eq!(Codec::try_from(1.0).map(|codec| (codec.bytes(16), codec.loss())), Ok((6, 0.0)));
        assert!(Codec::try_from(0.0).is_err() && Codec::try_from(f64::NAN).is_err());
    }
}
