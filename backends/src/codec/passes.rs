//! Encoding and decoding an activation. The products run on the model's engine, and the rest on the CPU.
//!
//! Everything is little-endian. After the four bytes `IAPF` and a `u32` checksum of all that follows come
//! the header of the activation that was coded, the `u32` checksum of the transforms, and the step as an
//! `f32`. A model without a fitted codec has 0 for that checksum, and next sends the task's own mean of each
//! channel as FP16. Last come the [`Coefficients`].

use half::f16;
use iapetus_core::Codec;

use super::file::{FittedCodec, Transform};
use super::levels::Coefficients;
use super::loaded::{LoadedCodec, LoadedTransform};
use crate::engine::{Affine, Epilogue};
use crate::error::{Result, refuse};
use crate::model::{Activation, Header, Model};

const MAGIC: &[u8; 4] = b"IAPF";
/// A header may not make the decoder allocate more than 4 GiB.
const MAX_VALUES: usize = 1 << 30;
/// A token's deviation is sent as a whole number of these parts of a doubling.
const SCALE_STEPS: f32 = 4.0;
/// The class token is rounded 8 times as finely. It is one of hundreds, and the head reads it.
const CLASS_TOKEN_STEPS: i32 = 12;

/// The deviation of a token's values, by which the next layer's norm will divide it.
pub(super) fn deviation(token: &[f32]) -> f32 {
    let mean = sum(token, |value| value) / token.len() as f32;
    (sum(token, |value| (value - mean).powi(2)) / token.len() as f32).sqrt().max(1e-4)
}

/// In eight sums, which the compiler may vectorise.
#[inline]
fn sum(values: &[f32], of: impl Fn(f32) -> f32) -> f32 {
    let (eights, rest) = values.as_chunks::<8>();
    let add = |sums: [f32; 8], next: &[f32; 8]| std::array::from_fn(|it| sums[it] + of(next[it]));
    eights.iter().fold([0.0; 8], add).into_iter().chain(rest.iter().map(|&it| of(it))).sum()
}

pub(super) fn transposed<T: Copy>(values: &[T], columns: usize) -> Vec<T> {
    (0..columns).flat_map(|column| values[column..].iter().step_by(columns)).copied().collect()
}

fn scale(exponent: i32) -> f32 {
    (exponent as f32 / SCALE_STEPS).exp2()
}

impl Model {
    /// Codes what [`encode`](Self::encode) made, at the strength of the fitted codec that is nearest
    /// to `codec`. A model that has no fitted transform sends as many bytes, and loses more.
    pub fn compress(&self, activation: &[u8], codec: Codec) -> Result<Vec<u8>> {
        let Activation { header, mut values, sizes } = self.unpack(activation)?;
        let Header { count, width, .. } = header;
        if values.is_empty() {
            return refuse("an activation of no images cannot be coded");
        }
        let transform = self.transform(header.layers_done)?;
        let exponent = |(index, token): (usize, &[f32])| {
            let finer = if index % count == 0 { CLASS_TOKEN_STEPS } else { 0 };
            (deviation(token).log2() * SCALE_STEPS).round() as i32 - finer
        };
        let exponents: Vec<_> = values.chunks(width).enumerate().map(exponent).collect();
        let own_mean = if transform.is_none() { channel_means(&values, width) } else { Vec::new() };
        let means = transform.map_or(&own_mean, |it| &it.means);
        let positions = match transform {
            None => vec![0; exponents.len()],
            Some(_) if count == header.full => (0..count).cycle().take(exponents.len()).collect(),
            Some(transform) => self.nearest_means(&values, transform)?,
        };

        let mut sides = Vec::new();
        for (index, token) in values.chunks_mut(width).enumerate() {
            let (mean, factor) = (&means[positions[index] * width..], scale(-exponents[index]));
            token.iter_mut().zip(mean).for_each(|(value, mean)| *value = (*value - mean) * factor);
            let size = sizes.as_ref().map_or(0, |sizes| sizes[index] as i32);
            sides.push([positions[index] as i32, exponents[index], size]);
        }
        if let Some(transform) = transform {
            values = self.product(&values, &transform.forward)?;
        }

        let mut body = header.to_bytes();
        body.extend(self.transform_checksum(header.layers_done)?.to_le_bytes());
        let bits = Codec::FITTED[codec.fitted_index()].bits();
        let overhead = body.len() + 12 + 2 * own_mean.len();
        let budget = (bits / 8.0 * values.len() as f64 - overhead as f64).max(1.0);
        let (step, levels) = Coefficients { width, values, sides }.write_within(budget);
        body.extend(step.to_le_bytes());
        body.extend(own_mean.iter().flat_map(|&mean| f16::from_f32(mean).to_le_bytes()));
        body.extend(levels);
        Ok([MAGIC.as_slice(), &crc32fast::hash(&body).to_le_bytes(), &body].concat())
    }

    /// Gives back an activation for [`decode`](Self::decode), from what [`compress`](Self::compress) made.
    pub fn expand(&self, coded: &[u8]) -> Result<Vec<u8>> {
        let damaged = || refuse("the coded activation is damaged");
        let Some((header, checksum, step, rest)) = split(coded) else { return damaged() };
        header.check(self.shape())?;
        if checksum != self.transform_checksum(header.layers_done)? {
            return refuse(format!(
                "the activation was coded with another fitted codec than this model's; give every \
                 host the same {}",
                FittedCodec::FILE
            ));
        }
        let (transform, width) = (self.transform(header.layers_done)?, header.width);
        let read = || {
            let (mean, rest) = rest.split_at_checked(transform.map_or(2 * width, |_| 0))?;
            let mean = mean.as_chunks().0.iter().map(|&it| f16::from_le_bytes(it).to_f32());
            let tokens = header.images * header.count;
            (1..=MAX_VALUES / width).contains(&tokens).then_some(())?;
            Some((mean.collect::<Vec<_>>(), Coefficients::read(rest, step, tokens, width)?))
        };
        let Some((own_mean, Coefficients { mut values, sides, .. })) = read() else {
            return damaged();
        };
        if let Some(transform) = transform {
            values = self.product(&values, &transform.back)?;
        }

        let means = transform.map_or(&own_mean, |it| &it.means);
        let most = f16::MAX.to_f32();
        for (token, &[position, exponent, _]) in values.chunks_mut(width).zip(&sides) {
            let mean = usize::try_from(position).ok().and_then(|it| means.chunks(width).nth(it));
            let (Some(mean), factor) = (mean, scale(exponent)) else { return damaged() };
            for (value, mean) in token.iter_mut().zip(mean) {
                *value = (*value * factor + mean).clamp(-most, most);
            }
        }
        let sizes = (header.sized == 1).then(|| sides.iter().map(|side| side[2] as f32).collect());
        Activation { header, values, sizes }.pack()
    }

    fn transform(&self, layers_done: usize) -> Result<Option<&LoadedTransform>> {
        let Some(LoadedCodec { fitted, layers }) = &self.codec else { return Ok(None) };
        let cell = &layers[layers_done];
        if cell.get().is_none()
            && let Some(Transform { means, components }) = fitted.transform(layers_done)
        {
            let width = self.shape().width as usize;
            let map =
                |rows: &[f32]| Affine::linear(&*self.engine, rows, &vec![0.0; rows.len() / width]);
            let length = |mean| sum(mean, |value| value * value).sqrt().max(1e-9);
            let lengths: Vec<_> = means.chunks(width).map(length).collect();
            let directions =
                means.iter().enumerate().map(|(at, value)| value / lengths[at / width]);
            let _ = cell.set(LoadedTransform {
                directions: map(&directions.collect::<Vec<_>>())?,
                forward: map(&components)?,
                back: map(&transposed(&components, width))?,
                means,
                lengths,
            });
        }
        Ok(cell.get())
    }

    fn transform_checksum(&self, layers_done: usize) -> Result<u32> {
        Ok(self.transform(layers_done)?.and(self.codec()).map_or(0, FittedCodec::checksum))
    }

    /// Tokens that were merged or reordered have no position, so each takes the mean that is nearest.
    fn nearest_means(&self, values: &[f32], transform: &LoadedTransform) -> Result<Vec<usize>> {
        let lengths = &transform.lengths;
        let nearest = |along: &[f32]| {
            let gains = along.iter().zip(lengths).map(|(along, it)| it * (2.0 * along - it));
            gains.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(place, _)| place)
        };
        let along = self.product(values, &transform.directions)?;
        Ok(along.chunks(lengths.len()).map(nearest).collect())
    }

    /// Each token of `values` under `map`.
    fn product(&self, values: &[f32], map: &Affine) -> Result<Vec<f32>> {
        let (engine, shape) = (&self.engine, self.shape());
        let width = shape.width as usize;
        let rows = (engine.capacity() / width.max(shape.tokens.into()).next_multiple_of(4)).max(1);
        let mut mapped = Vec::with_capacity(values.len());
        for part in values.chunks(rows.min(1 << 15) * width) {
            let output = engine.linear(&engine.upload(part, width)?, map, Epilogue::None)?;
            mapped.extend(engine.download(&output)?);
        }
        Ok(mapped)
    }
}

/// The header, the checksum of the transforms, the step, and what follows.
fn split(coded: &[u8]) -> Option<(Header, u32, f32, &[u8])> {
    let (checksum, body) = coded.strip_prefix(MAGIC)?.split_first_chunk()?;
    (crc32fast::hash(body) == u32::from_le_bytes(*checksum)).then_some(())?;
    let (header, rest) = Header::read(body)?;
    let (transforms, rest) = rest.split_first_chunk()?;
    let (step, rest) = rest.split_first_chunk()?;
    Some((header, u32::from_le_bytes(*transforms), f32::from_le_bytes(*step), rest))
}

/// As FP16 holds them.
fn channel_means(values: &[f32], width: usize) -> Vec<f32> {
    let (mut sums, tokens) = (vec![0.0; width], (values.len() / width) as f64);
    for token in values.chunks(width) {
        sums.iter_mut().zip(token).for_each(|(sum, &value)| *sum += f64::from(value));
    }
    sums.into_iter().map(|sum| f16::from_f64(sum / tokens).to_f32()).collect()
}
