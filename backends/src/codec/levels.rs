//! Rounding tokens' coefficients to whole levels of a step, so that they fill a given number of bytes.

use super::entropy::{Context, MAX_MAGNITUDE, Reader, Writer};

/// Under a half, so that a value near the middle goes to the smaller level, which takes fewer bits.
const ROUNDING: f32 = 0.38;
/// A level's odds depend on which part of the token it is in, and on how large the last few were.
const BANDS: usize = 16;
const ACTIVITIES: usize = 24;
/// The step is sought on one token in so many, but on no fewer than these.
const SAMPLED: usize = 16;
const LEAST_SAMPLE: usize = 128;
/// The shares of the budget that a result may have. Outside them it is made again.
const ACCEPTED: std::ops::RangeInclusive<f64> = 0.94..=1.02;

/// What a token has besides its coefficients. Each is sent as the change from the token before.
pub(super) type Side = [i32; 3];

/// Tokens in the transform's coordinates.
pub(super) struct Coefficients {
    pub(super) width: usize,
    pub(super) values: Vec<f32>,
    pub(super) sides: Vec<Side>,
}

/// What writer and reader have learnt so far.
struct Contexts {
    sides: [Context; 3],
    last_side: Side,
    levels: Vec<Context>,
    /// For each place in a token, where its band starts in `levels`.
    bands: Vec<usize>,
}

/// 256 times the mean magnitude of the last 16 levels or so.
struct Activity(u32);

impl Activity {
    const FIRST: Self = Self(512);

    /// Two for each doubling.
    #[inline]
    fn class(&self) -> usize {
        (u64::from(self.0 + 16).pow(2).ilog2() as usize - 8).min(ACTIVITIES - 1)
    }

    #[inline]
    fn add(&mut self, level: i32) {
        self.0 = self.0 - self.0.div_ceil(16) + 16 * level.unsigned_abs().min(255);
    }
}

impl Contexts {
    fn new(width: usize) -> Self {
        Self {
            sides: Default::default(),
            last_side: Side::default(),
            levels: vec![Context::default(); BANDS * ACTIVITIES],
            bands: (0..width).map(|place| place * BANDS / width * ACTIVITIES).collect(),
        }
    }
}

impl Coefficients {
    /// The step, and the bytes, that come near `budget`. Tokens of a few values may need more.
    pub(super) fn write_within(&self, budget: f64) -> (f32, Vec<u8>) {
        let tokens = self.sides.len();
        let every = (tokens / LEAST_SAMPLE).clamp(1, SAMPLED);
        // The place within each run moves on, or it could meet the same position in every image.
        let sample = || (0..tokens / every).map(|run| run * every + run * 7 % every);
        let bits = |bytes: usize, tokens: usize| 8.0 * bytes as f64 / (tokens * self.width) as f64;
        let wanted = 0.99 * 8.0 * budget / self.values.len() as f64;
        // Doubling the step saves a bit a value, and less once most levels are 0.
        let corrected = |step: f32, bits: f64| {
            let doublings = (bits - wanted) / (0.6 * (bits + wanted)).min(1.0);
            (step * doublings.clamp(-3.0, 3.0).exp2() as f32).clamp(1e-4, 1e4)
        };

        let mut step = 1.5 * (-wanted).exp2() as f32;
        for _ in 0..8 {
            let found = bits(self.write(step, sample()).len(), tokens / every);
            step = corrected(step, found);
            if (found / wanted - 1.0).abs() < 0.03 {
                break;
            }
        }
        let mut bytes = self.write(step, 0..tokens);
        for _ in 0..2 {
            if !ACCEPTED.contains(&(bytes.len() as f64 / budget)) {
                step = corrected(step, bits(bytes.len(), tokens));
                bytes = self.write(step, 0..tokens);
            }
        }
        (step, bytes)
    }

    fn write(&self, step: f32, tokens: impl Iterator<Item = usize>) -> Vec<u8> {
        let (mut writer, mut contexts) = (Writer::new(), Contexts::new(self.width));
        let per_step = step.recip();
        for token in tokens {
            let side = self.sides[token];
            for (index, context) in contexts.sides.iter_mut().enumerate() {
                writer.write(context, side[index] - contexts.last_side[index]);
            }
            contexts.last_side = side;
            let mut activity = Activity::FIRST;
            let values = &self.values[token * self.width..][..self.width];
            for (value, band) in values.iter().zip(&contexts.bands) {
                let level = (value * per_step + ROUNDING.copysign(*value)) as i32;
                let level = level.clamp(-MAX_MAGNITUDE, MAX_MAGNITUDE);
                writer.write(&mut contexts.levels[band + activity.class()], level);
                activity.add(level);
            }
        }
        writer.finish()
    }

    /// The `tokens` that `bytes` hold, unless they end too soon.
    pub(super) fn read(bytes: &[u8], step: f32, tokens: usize, width: usize) -> Option<Self> {
        let (mut reader, mut contexts) = (Reader::new(bytes)?, Contexts::new(width));
        let mut read = Self { width, values: Vec::new(), sides: Vec::new() };
        for _ in 0..tokens {
            for (last, context) in contexts.last_side.iter_mut().zip(&mut contexts.sides) {
                *last = last.checked_add(reader.read(context)?)?;
            }
            read.sides.push(contexts.last_side);
            let mut activity = Activity::FIRST;
            for band in &contexts.bands {
                let level = reader.read(&mut contexts.levels[band + activity.class()])?;
                activity.add(level);
                read.values.push(level as f32 * step);
            }
        }
        Some(read)
    }
}

#[cfg(test)]
mod tests {
    use iapetus_core::random::stream;
    use rand::Rng;

    use super::*;

    #[test]
    fn any_scale_fills_its_budget_and_comes_back_within_a_step() {
        let (width, tokens, random) = (96, 600, &mut stream(1, "coefficients", 0));
        for (scale, bits) in [(1.0, 2.3), (0.02, 1.2), (40.0, 0.6)] {
            let mut value = |place: usize| {
                scale * random.random_range(-1.0_f32..1.0).powi(3) / (1 + place % width) as f32
            };
            let values: Vec<_> = (0..width * tokens).map(&mut value).collect();
            let sides = (0..tokens as i32).map(|token| [token % 50, 1, -3]).collect();
            let original = Coefficients { width, values, sides };
            let budget = bits / 8.0 * (width * tokens) as f64;
            let (step, bytes) = original.write_within(budget);
            assert!(
                ACCEPTED.contains(&(bytes.len() as f64 / budget)),
                "{} of {budget}",
                bytes.len()
            );

            let read = Coefficients::read(&bytes, step, tokens, width).unwrap();
            assert_eq!(read.sides, original.sides);
            let errors = read.values.iter().zip(&original.values).map(|(a, b)| (a - b).abs());
            assert!(errors.fold(0.0, f32::max) < 0.621 * step);
            assert!(Coefficients::read(&bytes[..bytes.len() / 2], step, tokens, width).is_none());
        }
    }
}
