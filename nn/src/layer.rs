//! One linear layer, laid out so that it runs quickly on one input at a time.
//!
//! Such a layer is bound by how fast its weights come from the cache. So the sums stay in registers
//! while the rows stream past, a row is skipped where its input is zero, and weights that fit 16 bits
//! are kept in 16. Every output sums in the same order whatever the vector width, so all processors
//! give the same bits.

use multiversion::multiversion;

/// The floats in a cache line, and in the widest vector.
const LANES: usize = 16;
/// The outputs that are summed together. They fill half of AVX-512's registers.
const BLOCK: usize = 256;
/// The width of the actor's last layer, whose sums fit one register.
const NARROW: usize = 8;
/// Inputs go in groups that one mask covers.
const GROUP: usize = u64::BITS as usize;

/// A cache line. A vector load that straddles two takes twice as long.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
struct Line([u32; LANES]);

/// The sums of one block of outputs.
type Sums = [[f32; LANES]; BLOCK / LANES];

/// For each input, its weights for one block of outputs.
#[derive(Debug)]
enum Rows {
    Full(Vec<[Line; BLOCK / LANES]>),
    /// Each word has two bfloat16s: a weight of the block's first half, over one of its second.
    Halved(Vec<[Line; BLOCK / LANES / 2]>),
}

/// The biases and the rows, padded with zeros to whole registers.
#[derive(Debug)]
enum Parameters {
    Narrow([f32; NARROW], Vec<[f32; NARROW]>),
    Blocks(Vec<(Sums, Rows)>),
}

#[derive(Debug)]
pub(crate) struct Layer {
    inputs: usize,
    pub(crate) outputs: usize,
    parameters: Parameters,
}

/// The nearest value that has only the upper 16 bits of a float.
pub(crate) fn to_bfloat16(value: f32) -> f32 {
    let rounded = f32::from_bits(value.to_bits().wrapping_add(0x8000) & 0xffff_0000);
    if rounded.is_finite() { rounded } else { value }
}

impl Layer {
    /// From `parameters`, which are the weights input by input, and then the biases.
    pub(crate) fn new(inputs: usize, outputs: usize, parameters: &[f32]) -> Self {
        let (weights, biases) = parameters.split_at(inputs * outputs);
        let is_rounded = weights.iter().all(|&weight| to_bfloat16(weight) == weight);
        let at = |row: &[f32], output: usize| row.get(output).copied().unwrap_or(0.0);
        let block = |first: usize| {
            let rows = weights.chunks(outputs);
            let bits = |row: &[f32], output: usize| at(row, first + output).to_bits();
            let rows = if is_rounded {
                let pair = |row, it| bits(row, it) | bits(row, it + BLOCK / 2) >> 16;
                Rows::Halved(rows.map(|row| lines(|it| pair(row, it))).collect())
            } else {
                Rows::Full(rows.map(|row| lines(|it| bits(row, it))).collect())
            };
            (lines(|it| bits(biases, it)).map(|line| line.0.map(f32::from_bits)), rows)
        };
        let parameters = if outputs <= NARROW {
            let padded = |row: &[f32]| std::array::from_fn(|it| at(row, it));
            Parameters::Narrow(padded(biases), weights.chunks(outputs).map(padded).collect())
        } else {
            Parameters::Blocks((0..outputs).step_by(BLOCK).map(block).collect())
        };
        Self { inputs, outputs, parameters }
    }

    /// Writes the layer's `output` for `input`, after a ReLU if it `is_hidden`.
    pub(crate) fn apply(&self, input: &[f32], is_hidden: bool, output: &mut [f32]) {
        assert_eq!((input.len(), output.len()), (self.inputs, self.outputs), "the layer's sizes");
        let floor = if is_hidden { 0.0 } else { f32::NEG_INFINITY };
        match &self.parameters {
            Parameters::Narrow(biases, rows) => apply_narrow(rows, *biases, input, floor, output),
            Parameters::Blocks(blocks) => {
                for ((biases, rows), output) in blocks.iter().zip(output.chunks_mut(BLOCK)) {
                    apply_block(rows, biases, input, floor, output);
                }
            }
        }
    }
}

fn lines<const N: usize>(word: impl Fn(usize) -> u32) -> [Line; N] {
    std::array::from_fn(|line| Line(std::array::from_fn(|lane| word(line * LANES + lane))))
}

/// Runs `body` for each row whose input is not zero. They are found through a bit mask, because the
/// processor cannot predict a branch on each. A closure would keep the sums out of the registers.
macro_rules! for_each_active {
    (($row:ident, $value:ident) in ($rows:expr, $input:expr) $body:block) => {
        for (rows, values) in $rows.chunks(GROUP).zip($input.chunks(GROUP)) {
            let mut mask = 0_u64;
            for (bit, &value) in values.iter().enumerate() {
                mask |= u64::from(value != 0.0) << bit;
            }
            while mask != 0 {
                let place = mask.trailing_zeros() as usize;
                let ($row, $value) = (&rows[place], values[place]);
                $body
                mask &= mask - 1;
            }
        }
    };
}

/// Repeats `body` with `line` as each of the constants, so that no sum is ever indexed at run time.
macro_rules! unrolled {
    ($line:ident in [$($number:literal)*] $body:block) => {$({ let $line = $number; $body })*};
}

#[multiversion(targets("x86_64+avx512f+avx512bw+avx512dq+avx512vl+bmi1", "x86_64+avx2+bmi1"))]
fn apply_narrow(
    rows: &[[f32; NARROW]],
    mut sums: [f32; NARROW],
    input: &[f32],
    floor: f32,
    output: &mut [f32],
) {
    for_each_active!((row, value) in (rows, input) {
        for unit in 0..NARROW {
            sums[unit] += row[unit] * value;
        }
    });
    write(&sums, floor, output);
}

#[multiversion(targets("x86_64+avx512f+avx512bw+avx512dq+avx512vl+bmi1", "x86_64+avx2+bmi1"))]
#[allow(clippy::needless_range_loop, reason = "this form is known to keep the sums in registers")]
fn apply_block(rows: &Rows, biases: &Sums, input: &[f32], floor: f32, output: &mut [f32]) {
    let mut sums = *biases;
    match rows {
        Rows::Full(rows) => for_each_active!((row, value) in (rows, input) {
            unrolled!(line in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
                for lane in 0..LANES {
                    sums[line][lane] += f32::from_bits(row[line].0[lane]) * value;
                }
            });
        }),
        Rows::Halved(rows) => for_each_active!((row, value) in (rows, input) {
            unrolled!(line in [0 1 2 3 4 5 6 7] {
                for lane in 0..LANES {
                    let word = row[line].0[lane];
                    sums[line][lane] += f32::from_bits(word & 0xffff_0000) * value;
                    sums[line + 8][lane] += f32::from_bits(word << 16) * value;
                }
            });
        }),
    }
    // Only this copy is indexed at run time, so the sums above can stay in registers.
    let done = sums;
    write(done.as_flattened(), floor, output);
}

#[inline(always)]
fn write(sums: &[f32], floor: f32, output: &mut [f32]) {
    for (output, &sum) in output.iter_mut().zip(sums) {
        *output = if sum > floor { sum } else { floor };
    }
}

#[cfg(test)]
mod tests {
    use iapetus_core::random;
    use rand::Rng;

    use super::*;

    #[test]
    fn every_layout_gives_the_bits_of_a_plain_sum() {
        let rng = &mut random::stream(1, "layer", 0);
        for (inputs, outputs) in [(1, 1), (61, 256), (256, 8), (70, 9), (130, 300)] {
            for is_rounded in [false, true] {
                let round = |value| if is_rounded { to_bfloat16(value) } else { value };
                let mut draw = |_| round(rng.random_range(-1.0..1.0));
                let parameters: Vec<f32> = (0..(inputs + 1) * outputs).map(&mut draw).collect();
                let input: Vec<f32> = (0..inputs).map(|it| draw(it).max(0.0)).collect();
                let plain = (0..outputs).map(|output| {
                    let terms = (0..inputs).map(|it| parameters[it * outputs + output] * input[it]);
                    terms.fold(parameters[inputs * outputs + output], |sum, term| sum + term)
                });
                let mut output = vec![0.0; outputs];
                Layer::new(inputs, outputs, &parameters).apply(&input, false, &mut output);
                assert_eq!(output, plain.collect::<Vec<_>>(), "{inputs} by {outputs}");
            }
        }
    }
}
