//! The real activation codec: a magnitude mask, 8-bit quantisation and entropy coding.
//!
//! Each token keeps its largest values, scaled so that the very largest is ±127. After the four
//! bytes `IAPC` comes the header of the activation that was coded, and then four DEFLATE streams,
//! each after its length as a little-endian `u32`: the mask, one bit a value; each token's scale, as
//! FP16; the kept values; and the token sizes, as they were.

use half::f16;
use iapetus_core::Codec;
use miniz_oxide::deflate::compress_to_vec;
use miniz_oxide::inflate::decompress_to_vec_with_limit;

use super::activation::{HEADER_LEN, Header};
use crate::error::{Result, refuse};

const MAGIC: &[u8; 4] = b"IAPC";
/// The streams have little repetition, so a harder search for it only costs time.
const EFFORT: u8 = 2;
/// A header may not make the decoder allocate more than 2 GiB.
const MAX_VALUES: usize = 1 << 30;

/// The number of tokens in all images, and their width, from an activation's header.
fn dimensions(header: &[u8]) -> Option<(usize, usize)> {
    let Header { images, count, width, .. } = Header::read(header)?;
    let tokens = images.checked_mul(count)?;
    (width > 0 && tokens.checked_mul(width)? <= MAX_VALUES).then_some((tokens, width))
}

/// Codes what [`Model::encode`](super::Model::encode) made.
pub(crate) fn compress(activation: &[u8], codec: Codec) -> Result<Vec<u8>> {
    let parts = activation.split_at_checked(HEADER_LEN).and_then(|(header, body)| {
        let (tokens, width) = dimensions(header)?;
        Some((header, width, body.split_at_checked(2 * tokens * width)?))
    });
    let Some((header, width, (values, sizes))) = parts else {
        return refuse("these bytes are not an activation");
    };
    let keep = ((codec.keep() * width as f64).round() as usize).clamp(1, width);
    let mut mask = vec![0; (values.len() / 2).div_ceil(8)];
    let mut scales = Vec::new();
    let mut levels = Vec::new();
    let mut magnitudes = Vec::new();
    for (token, row) in values.as_chunks::<2>().0.chunks(width).enumerate() {
        // Without its sign, an FP16's bits order as its magnitude does.
        let magnitude = |value: &[u8; 2]| u16::from_le_bytes(*value) & 0x7fff;
        magnitudes.clear();
        magnitudes.extend(row.iter().map(magnitude));
        let (_, &mut least, larger) = magnitudes.select_nth_unstable(width - keep);
        let scale = f16::from_bits(larger.iter().copied().fold(least, u16::max));
        scales.extend(scale.to_le_bytes());
        // The floor keeps a token of all zeros from dividing by zero.
        let step = 127.0 / scale.to_f32().max(f32::MIN_POSITIVE.sqrt());
        for (index, value) in
            (token * width..).zip(row).filter(|(_, value)| magnitude(value) >= least)
        {
            mask[index / 8] |= 1 << (index % 8);
            levels
                .push(((f16::from_le_bytes(*value).to_f32() * step).round() as i8).cast_unsigned());
        }
    }
    let mut coded = [MAGIC, header].concat();
    for stream in [&mask, &scales, &levels, sizes].map(|stream| compress_to_vec(stream, EFFORT)) {
        coded.extend((stream.len() as u32).to_le_bytes());
        coded.extend(stream);
    }
    Ok(coded)
}

/// Gives back an activation, with zeros for what the mask left out.
pub(crate) fn expand(coded: &[u8]) -> Result<Vec<u8>> {
    try_expand(coded).map_or_else(|| refuse("the coded activation is damaged"), Ok)
}

fn try_expand(coded: &[u8]) -> Option<Vec<u8>> {
    let (header, mut rest) = coded.strip_prefix(MAGIC)?.split_at_checked(HEADER_LEN)?;
    let (tokens, width) = dimensions(header)?;
    let mut next_stream = || {
        let (length, after) = rest.split_first_chunk()?;
        let (stream, remaining) = after.split_at_checked(u32::from_le_bytes(*length) as usize)?;
        rest = remaining;
        decompress_to_vec_with_limit(stream, 2 * tokens * width).ok()
    };
    let mask = next_stream()?;
    let scales = next_stream()?;
    let mut levels = next_stream()?.into_iter();
    let sizes = next_stream()?;
    let mut activation = header.to_vec();
    for token in 0..tokens {
        let step = f16::from_le_bytes(*scales.as_chunks().0.get(token)?).to_f32() / 127.0;
        for index in token * width..(token + 1) * width {
            let level = if mask.get(index / 8)? >> (index % 8) & 1 == 1 {
                levels.next()?.cast_signed()
            } else {
                0
            };
            activation.extend(f16::from_f32(f32::from(level) * step).to_le_bytes());
        }
    }
    activation.extend(sizes);
    Some(activation)
}

#[cfg(test)]
mod tests {
    use iapetus_core::random;
    use rand::Rng;

    use super::*;

    const WIDTH: usize = 256;

    /// Two images of 20 tokens, with sizes.
    fn activation() -> Vec<u8> {
        let rng = &mut random::stream(1, "activation", 0);
        let header = [1, 3, 2, 20, WIDTH as u32, 50, 1].into_iter().flat_map(u32::to_le_bytes);
        let values = (0..40 * WIDTH)
            .flat_map(|_| f16::from_f32(rng.random_range(-2.0_f32..2.0).powi(3)).to_le_bytes());
        b"IAPA"
            .iter()
            .copied()
            .chain(header)
            .chain(values)
            .chain((1..=40_u16).flat_map(u16::to_le_bytes))
            .collect()
    }

    fn values(activation: &[u8]) -> Vec<f32> {
        activation[HEADER_LEN..].as_chunks().0[..40 * WIDTH]
            .iter()
            .map(|&value| f16::from_le_bytes(value).to_f32())
            .collect()
    }

    #[test]
    fn the_largest_values_survive_to_eight_bits_and_the_rest_become_zero() {
        let original = activation();
        for keep in [1.0, 0.25, Codec::REFERENCE.keep()] {
            let codec = Codec::try_from(keep).unwrap();
            let coded = compress(&original, codec).unwrap();
            let restored = expand(&coded).unwrap();
            assert_eq!(restored[..HEADER_LEN], original[..HEADER_LEN]);
            assert_eq!(restored[restored.len() - 80..], original[original.len() - 80..]);
            assert!(
                coded.len() as f64 <= 1.5 * codec.bytes(original.len() as u64) as f64,
                "{keep}: {}",
                coded.len()
            );
            for (before, after) in
                values(&original).chunks(WIDTH).zip(values(&restored).chunks(WIDTH))
            {
                let rank =
                    |value: f32| before.iter().filter(|other| other.abs() > value.abs()).count();
                for (&before, &after) in before.iter().zip(after) {
                    let expected = if (rank(before) as f64) < (keep * WIDTH as f64).round() {
                        before
                    } else {
                        0.0
                    };
                    assert!(
                        (after - expected).abs() <= 8.0 / 254.0 + 0.004,
                        "{before} became {after}"
                    );
                }
            }
        }
    }

    #[test]
    fn damage_is_an_error() {
        let coded = compress(&activation(), Codec::REFERENCE).unwrap();
        assert!((0..coded.len()).step_by(7).all(|length| expand(&coded[..length]).is_err()));
        assert!(compress(&activation()[..100], Codec::REFERENCE).is_err());
    }
}
