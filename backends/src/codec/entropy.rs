//! Adaptive binary arithmetic coding of whole numbers. It uses only integers, so every processor
//! reads what any other wrote.
//!
//! A number is a run of decisions, "is it more than 0, than 1, …", and a sign. Each decision has a
//! probability that both sides learn as they go, so no table is sent.

/// Larger magnitudes go on in an Exp-Golomb code.
const UNARY: usize = 12;
/// The largest magnitude that can be written.
pub(super) const MAX_MAGNITUDE: i32 = 1 << 24;
/// A probability follows about the last 2⁷ decisions.
const SLOWEST: u8 = 7;
const EVEN: u32 = 1 << 15;

/// The probability of "no", in 65,536ths.
#[derive(Clone, Copy)]
struct Odds {
    no: u16,
    seen: u8,
}

impl Odds {
    #[inline]
    fn learn(&mut self, is_yes: bool) {
        // The first decisions count for more, as they would in a mean.
        let shift = ((u32::from(self.seen) + 2).ilog2() as u8).min(SLOWEST);
        self.seen = self.seen.saturating_add(1);
        self.no = match is_yes {
            true => self.no - (self.no >> shift),
            false => self.no + ((u16::MAX - self.no) >> shift),
        };
    }
}

/// What has been learnt of one kind of number.
#[derive(Clone, Copy)]
pub(super) struct Context([Odds; UNARY]);

impl Default for Context {
    fn default() -> Self {
        Self([Odds { no: EVEN as u16, seen: 0 }; UNARY])
    }
}

/// Where the range from `low` to `high` divides. It is under `high`, so each side has a part.
#[inline]
fn middle(low: u32, high: u32, no: u32) -> u32 {
    low + ((u64::from(high - low) * u64::from(no)) >> 16) as u32
}

pub(super) struct Writer {
    low: u32,
    high: u32,
    bytes: Vec<u8>,
}

impl Writer {
    pub(super) fn new() -> Self {
        Self { low: 0, high: u32::MAX, bytes: Vec::new() }
    }

    #[inline]
    fn decide(&mut self, no: u32, is_yes: bool) {
        let middle = middle(self.low, self.high, no);
        (self.low, self.high) = if is_yes { (middle + 1, self.high) } else { (self.low, middle) };
        while (self.low ^ self.high) >> 24 == 0 {
            self.bytes.push((self.low >> 24) as u8);
            (self.low, self.high) = (self.low << 8, self.high << 8 | 0xff);
        }
    }

    /// Writes a `number` whose magnitude is at most [`MAX_MAGNITUDE`].
    #[inline]
    pub(super) fn write(&mut self, context: &mut Context, number: i32) {
        let magnitude = number.unsigned_abs();
        for (than, odds) in (0..).zip(&mut context.0) {
            let is_more = magnitude > than;
            self.decide(odds.no.into(), is_more);
            odds.learn(is_more);
            if !is_more {
                break;
            }
        }
        if let Some(rest) = magnitude.checked_sub(UNARY as u32).map(|rest| rest + 1) {
            let digits = rest.ilog2();
            (0..=digits).for_each(|place| self.decide(EVEN, place < digits));
            (0..digits).rev().for_each(|place| self.decide(EVEN, rest >> place & 1 == 1));
        }
        if number != 0 {
            self.decide(EVEN, number < 0);
        }
    }

    pub(super) fn finish(mut self) -> Vec<u8> {
        self.bytes.extend(self.low.to_be_bytes());
        self.bytes
    }
}

pub(super) struct Reader<'a> {
    low: u32,
    high: u32,
    value: u32,
    rest: std::slice::Iter<'a, u8>,
}

impl<'a> Reader<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Option<Self> {
        let (first, rest) = bytes.split_first_chunk()?;
        Some(Self { low: 0, high: u32::MAX, value: u32::from_be_bytes(*first), rest: rest.iter() })
    }

    #[inline]
    fn decide(&mut self, no: u32) -> Option<bool> {
        let middle = middle(self.low, self.high, no);
        let is_yes = self.value > middle;
        (self.low, self.high) = if is_yes { (middle + 1, self.high) } else { (self.low, middle) };
        while (self.low ^ self.high) >> 24 == 0 {
            self.value = self.value << 8 | u32::from(*self.rest.next()?);
            (self.low, self.high) = (self.low << 8, self.high << 8 | 0xff);
        }
        Some(is_yes)
    }

    /// The next number, unless the bytes end or hold none that could have been written.
    #[inline]
    pub(super) fn read(&mut self, context: &mut Context) -> Option<i32> {
        let mut magnitude = 0;
        for odds in &mut context.0 {
            let is_more = self.decide(odds.no.into())?;
            odds.learn(is_more);
            if !is_more {
                break;
            }
            magnitude += 1;
        }
        if magnitude == UNARY as i32 {
            let mut digits = 0;
            while self.decide(EVEN)? {
                digits = Some(digits + 1).filter(|&it| it <= MAX_MAGNITUDE.ilog2())?;
            }
            let add_digit = |rest: i32, _| Some(2 * rest + i32::from(self.decide(EVEN)?));
            magnitude += (0..digits).try_fold(1, add_digit)? - 1;
        }
        Some(if magnitude != 0 && self.decide(EVEN)? { -magnitude } else { magnitude })
    }
}

#[cfg(test)]
mod tests {
    use iapetus_core::random::stream;
    use rand::Rng;

    use super::*;

    fn written(numbers: &[i32]) -> Vec<u8> {
        let (mut writer, mut context) = (Writer::new(), Context::default());
        numbers.iter().for_each(|&number| writer.write(&mut context, number));
        writer.finish()
    }

    fn read(bytes: &[u8], count: usize) -> Option<Vec<i32>> {
        let (mut reader, mut context) = (Reader::new(bytes)?, Context::default());
        (0..count).map(|_| reader.read(&mut context)).collect()
    }

    #[test]
    fn numbers_of_any_size_come_back_and_missing_bytes_are_noticed() {
        let random = &mut stream(1, "numbers", 0);
        let mut numbers = vec![0; 5000];
        numbers.extend((-14..=14).chain([MAX_MAGNITUDE, -MAX_MAGNITUDE]));
        let mut any =
            || random.random_range(-MAX_MAGNITUDE..MAX_MAGNITUDE) >> random.random_range(0..25);
        numbers.extend((0..5000).map(|_| any()));
        let bytes = written(&numbers);
        assert_eq!(read(&bytes[..bytes.len() - 1], numbers.len()), None);
        assert_eq!(read(&bytes, numbers.len()), Some(numbers));
    }

    #[test]
    fn the_size_is_near_the_entropy() {
        let random = &mut stream(1, "numbers", 0);
        // 0 with a probability of 3/4, and else 1 or -1: 1.061 bits.
        let numbers: Vec<_> =
            (0..40_000).map(|_| [-1, 1, 0, 0, 0, 0, 0, 0][random.random_range(0..8)]).collect();
        let bits = 8.0 * written(&numbers).len() as f64 / 40_000.0;
        assert!((1.04..1.09).contains(&bits), "{bits}");
    }
}
