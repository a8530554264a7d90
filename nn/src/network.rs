//! Linear layers in one flat vector, and the two ways in which they are wired.

use std::sync::{Arc, OnceLock};

use multiversion::multiversion;
use rand::Rng;
use serde::{Deserialize, Serialize};

/// The inputs and outputs of each linear layer. In a flat vector, a layer is its weights, input by
/// input, and then its biases.
pub type Layout = [(usize, usize)];

/// The weights of some linear layers.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Network {
    layout: Vec<(usize, usize)>,
    parameters: Vec<f32>,
    #[serde(skip)]
    aligned: AlignedCopy,
}

/// A copy of the parameters that starts on a cache line, made on first use. A vector load that
/// straddles two lines takes twice as long.
#[derive(Clone, Debug, Default)]
struct AlignedCopy(OnceLock<Arc<[f32]>>);

impl AlignedCopy {
    const LINE: usize = 64;

    /// The aligned copy of `parameters`, which may be followed by padding.
    fn get(&self, parameters: &[f32]) -> &[f32] {
        let offset =
            |copy: &[f32]| copy.as_ptr().addr().wrapping_neg() % Self::LINE / size_of::<f32>();
        let copy = self.0.get_or_init(|| {
            let mut copy: Arc<[f32]> = vec![0.0; parameters.len() + Self::LINE].into();
            let room = Arc::get_mut(&mut copy).expect("nothing shares it yet");
            let first = offset(room);
            room[first..][..parameters.len()].copy_from_slice(parameters);
            copy
        });
        &copy[offset(copy)..]
    }
}

/// It is only a cache, so it must not make two networks unequal.
impl PartialEq for AlignedCopy {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Network {
    /// `None` unless `parameters` are finite, and as many as `layout` has.
    pub fn new(layout: &Layout, parameters: Vec<f32>) -> Option<Self> {
        Some(Self { layout: layout.to_vec(), parameters, aligned: AlignedCopy::default() })
            .filter(Self::is_sound)
    }

    /// Uniform within ±1 / √inputs, as PyTorch starts a linear layer.
    pub fn random(layout: &Layout, rng: &mut impl Rng) -> Self {
        let mut parameters = Vec::new();
        for &(inputs, outputs) in layout {
            let bound = (inputs as f32).sqrt().recip();
            parameters.extend((0..(inputs + 1) * outputs).map(|_| rng.random_range(-bound..bound)));
        }
        Self { layout: layout.to_vec(), parameters, aligned: AlignedCopy::default() }
    }

    /// Its layers' sizes.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Its weights and biases.
    pub fn parameters(&self) -> &[f32] {
        &self.parameters
    }

    /// The biases of the last layer.
    pub fn output_biases_mut(&mut self) -> &mut [f32] {
        let start = self.parameters.len() - self.layout.last().map_or(0, |layer| layer.1);
        self.aligned = AlignedCopy::default();
        &mut self.parameters[start..]
    }

    /// Runs the layers from `first` on, with a ReLU between each two.
    pub fn perceptron(&self, first: usize, input: &[f32]) -> Vec<f32> {
        let mut values = self.linear(first, input);
        for layer in first + 1..self.layout.len() {
            values.iter_mut().for_each(|value| *value = value.max(0.0));
            values = self.linear(layer, &values);
        }
        values
    }

    /// The hidden state after `steps`, from zero, with layer 0 as an LSTM cell. The layer takes a
    /// step and then the hidden state, and gives the input, forget, cell and output gates.
    pub fn lstm<'a>(&self, steps: impl IntoIterator<Item = &'a [f32]>) -> Vec<f32> {
        let width = self.layout[0].1 / 4;
        let mut hidden = vec![0.0; width];
        let mut cell = vec![0.0_f32; width];
        let sigmoid = |value: f32| 1.0 / (1.0 + (-value).exp());
        for step in steps {
            let gates = self.linear(0, &[step, &hidden].concat());
            for unit in 0..width {
                let [input, forget, update, output] =
                    [0, 1, 2, 3].map(|gate| gates[gate * width + unit]);
                cell[unit] = sigmoid(forget) * cell[unit] + sigmoid(input) * update.tanh();
                hidden[unit] = sigmoid(output) * cell[unit].tanh();
            }
        }
        hidden
    }

    /// Whether the parameters are finite, and as many as the layout needs.
    pub(crate) fn is_sound(&self) -> bool {
        size(&self.layout) == Some(self.parameters.len())
            && self.parameters.iter().all(|value| value.is_finite())
    }

    fn linear(&self, layer: usize, input: &[f32]) -> Vec<f32> {
        let (inputs, outputs) = self.layout[layer];
        assert_eq!(input.len(), inputs, "the input of layer {layer}");
        let start = size(&self.layout[..layer]).expect("the whole network has a size");
        let (weights, biases) = self.aligned.get(&self.parameters)[start..]
            [..(inputs + 1) * outputs]
            .split_at(inputs * outputs);
        let mut output = biases.to_vec();
        accumulate(weights, input, &mut output);
        output
    }
}

/// The number of parameters in `layout`. `None` on overflow, which a damaged file can cause.
fn size(layout: &Layout) -> Option<usize> {
    let add = |sum: usize, &(inputs, outputs): &(usize, usize)| {
        inputs.checked_add(1)?.checked_mul(outputs)?.checked_add(sum)
    };
    layout.iter().try_fold(0, add)
}

/// Adds each input times its row, and skips the zeros that a ReLU leaves. Every output sums in the
/// same order whatever the vector width, so all processors give the same bits.
#[multiversion(targets("x86_64+avx512f+bmi1", "x86_64+avx2+bmi1"))]
fn accumulate(weights: &[f32], input: &[f32], output: &mut [f32]) {
    // Inputs go in groups small enough for an index to fit a byte.
    const GROUP: usize = 256;
    // The width of the actor's last layer, whose sums fit one register.
    const NARROW: usize = 8;
    let width = output.len();
    for (input, weights) in input.chunks(GROUP).zip(weights.chunks(GROUP * width)) {
        // The inputs that are not zero are listed through a bit mask, because the processor cannot
        // predict a branch on each.
        let mut active = [0_u8; GROUP];
        let mut count = 0;
        for (first, values) in (0..=u8::MAX).step_by(64).zip(input.chunks(64)) {
            let bits = values.iter().enumerate().map(|(bit, &it)| u64::from(it != 0.0) << bit);
            let mut mask = bits.fold(0, |mask, bit| mask | bit);
            while mask != 0 {
                active[count] = first + mask.trailing_zeros() as u8;
                count += 1;
                mask &= mask - 1;
            }
        }
        let term =
            |row: u8| (&weights[usize::from(row) * width..][..width], input[usize::from(row)]);
        if let Ok(output) = <&mut [f32; NARROW]>::try_from(&mut *output) {
            *output =
                active[..count].iter().map(|&row| term(row)).fold(*output, |sums, (row, value)| {
                    std::array::from_fn(|unit| sums[unit] + row[unit] * value)
                });
            continue;
        }
        // Reading whole rows in order suits the cache, and adding four at once stores each sum less often.
        let (fours, rest) = active[..count].as_chunks::<4>();
        for &[a, b, c, d] in fours {
            let (row_a, input_a) = term(a);
            let (row_b, input_b) = term(b);
            let (row_c, input_c) = term(c);
            let (row_d, input_d) = term(d);
            let columns = row_a.iter().zip(row_b).zip(row_c.iter().zip(row_d));
            for (sum, ((a, b), (c, d))) in output.iter_mut().zip(columns) {
                *sum = *sum + a * input_a + b * input_b + c * input_c + d * input_d;
            }
        }
        for (row, value) in rest.iter().map(|&row| term(row)) {
            output.iter_mut().zip(row).for_each(|(sum, weight)| *sum += weight * value);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_perceptron_worked_by_hand() {
        let parameters = vec![1.0, -1.0, 2.0, 0.5, 0.0, 0.25, 3.0, 7.0, -1.0];
        let network = Network::new(&[(2, 2), (2, 1)], parameters).unwrap();
        // The hidden layer is (1 + 2, −1 + 0.5 + 0.25), and the ReLU takes the second.
        assert_eq!(network.perceptron(0, &[1.0, 1.0]), [8.0]);
    }

    #[test]
    fn parameters_must_fill_the_layout() {
        assert!(Network::new(&[(2, 2)], vec![0.0; 5]).is_none());
        assert!(Network::new(&[(1, 1)], vec![0.0, f32::NAN]).is_none());
        assert!(Network::new(&[(usize::MAX, 2)], Vec::new()).is_none());
    }
}
