//! Linear layers in one flat vector, and the two ways in which they are wired.

use std::sync::{Arc, OnceLock};

use rand::Rng;
use serde::{Deserialize, Serialize};

use crate::layer::{Layer, to_bfloat16};

/// The inputs and outputs of each linear layer. In a flat vector, a layer is its weights, input by
/// input, and then its biases.
pub type Layout = [(usize, usize)];

/// The weights of some linear layers.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Network {
    layout: Vec<(usize, usize)>,
    #[serde(with = "crate::packing")]
    parameters: Vec<f32>,
    #[serde(skip)]
    layers: LayerCache,
}

/// The parameters as they are laid out for running, which is done on first use.
#[derive(Clone, Debug, Default)]
struct LayerCache(OnceLock<Arc<[Layer]>>);

/// It is only a cache, so it must not make two networks unequal.
impl PartialEq for LayerCache {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Network {
    /// `None` unless `parameters` are finite, and as many as `layout` has.
    pub fn new(layout: &Layout, parameters: Vec<f32>) -> Option<Self> {
        Some(Self { layout: layout.to_vec(), parameters, layers: LayerCache::default() })
            .filter(Self::is_sound)
    }

    /// Uniform within ±1 / √inputs, as PyTorch starts a linear layer.
    pub fn random(layout: &Layout, rng: &mut impl Rng) -> Self {
        let mut parameters = Vec::new();
        for &(inputs, outputs) in layout {
            let bound = (inputs as f32).sqrt().recip();
            parameters.extend((0..(inputs + 1) * outputs).map(|_| rng.random_range(-bound..bound)));
        }
        Self { layout: layout.to_vec(), parameters, layers: LayerCache::default() }
    }

    /// With each parameter rounded to the 8 significant bits of a bfloat16. It then runs in half the
    /// cache, and its file is under half the size.
    #[must_use]
    pub fn rounded(self) -> Self {
        let parameters = self.parameters.into_iter().map(to_bfloat16).collect();
        Self { layout: self.layout, parameters, layers: LayerCache::default() }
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
        self.layers = LayerCache::default();
        &mut self.parameters[start..]
    }

    /// Runs the layers from `first` on, with a ReLU between each two.
    ///
    /// # Panics
    /// If a hidden layer has more than 256 outputs.
    pub fn perceptron(&self, first: usize, input: &[f32]) -> Vec<f32> {
        let mut outputs = vec![0.0; self.layout.last().map_or(0, |layer| layer.1)];
        self.run(first, input, &mut outputs);
        outputs
    }

    /// [`Self::perceptron`] from the first layer, with no allocation.
    ///
    /// # Panics
    /// As that does, or if the last layer has not `N` outputs.
    pub fn outputs<const N: usize>(&self, input: &[f32]) -> [f32; N] {
        let mut outputs = [0.0; N];
        self.run(0, input, &mut outputs);
        outputs
    }

    /// The hidden state after `steps`, from zero, with layer 0 as an LSTM cell. The layer takes a
    /// step and then the hidden state, and gives the input, forget, cell and output gates.
    pub fn lstm<'a>(&self, steps: impl IntoIterator<Item = &'a [f32]>) -> Vec<f32> {
        let width = self.layout[0].1 / 4;
        let mut hidden = vec![0.0; width];
        let mut cell = vec![0.0_f32; width];
        let mut gates = vec![0.0; self.layout[0].1];
        let sigmoid = |value: f32| 1.0 / (1.0 + (-value).exp());
        for step in steps {
            self.layers()[0].apply(&[step, &hidden].concat(), false, &mut gates);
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

    fn layers(&self) -> &[Layer] {
        self.layers.0.get_or_init(|| {
            let mut rest = &self.parameters[..];
            let layer = |&(inputs, outputs): &(usize, usize)| {
                let own = rest.split_off(..(inputs + 1) * outputs).expect("the network is sound");
                Layer::new(inputs, outputs, own)
            };
            self.layout.iter().map(layer).collect()
        })
    }

    fn run(&self, first: usize, input: &[f32], outputs: &mut [f32]) {
        let (last, hidden) = self.layers()[first..].split_last().expect("a network has a layer");
        let mut buffers = [[0.0; 256]; 2];
        let [mut values, mut spare] = buffers.each_mut();
        // The width of the last hidden layer that has run. Before the first, `input` is read in place.
        let mut width = None;
        for layer in hidden {
            let next = &mut spare[..layer.outputs];
            layer.apply(width.map_or(input, |width| &values[..width]), true, next);
            width = Some(next.len());
            std::mem::swap(&mut values, &mut spare);
        }
        last.apply(width.map_or(input, |width| &values[..width]), false, outputs);
    }
}

/// The number of parameters in `layout`. `None` on overflow, which a damaged file can cause.
fn size(layout: &Layout) -> Option<usize> {
    let add = |sum: usize, &(inputs, outputs): &(usize, usize)| {
        inputs.checked_add(1)?.checked_mul(outputs)?.checked_add(sum)
    };
    layout.iter().try_fold(0, add)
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
        assert_eq!(network.outputs(&[1.0, 1.0]), [8.0]);
        assert_eq!(network.perceptron(1, &[1.0, -1.0]), [-5.0]);
    }

    #[test]
    fn parameters_must_fill_the_layout() {
        assert!(Network::new(&[(2, 2)], vec![0.0; 5]).is_none());
        assert!(Network::new(&[(1, 1)], vec![0.0, f32::NAN]).is_none());
        assert!(Network::new(&[(usize::MAX, 2)], Vec::new()).is_none());
    }
}
