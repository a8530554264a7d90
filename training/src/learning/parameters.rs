//! Networks as one flat tensor each, in the layout that they are frozen in.
//!
//! tch cannot save an optimiser, which a checkpoint needs. On a flat tensor, Adam is a few lines.

use iapetus_nn::{Layout, Network};
use rand::Rng;
use rand_distr::StandardNormal;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use tch::{Kind, Tensor};

use crate::error::TrainingError;

/// A tensor of one dimension that can be saved.
pub(super) struct FlatTensor(pub(super) Tensor);

impl FlatTensor {
    pub(super) fn of(values: &[f32]) -> Self {
        Self(Tensor::from_slice(values))
    }

    pub(super) fn values(&self) -> Vec<f32> {
        Vec::try_from(self.0.detach()).expect("a flat tensor of f32")
    }
}

impl Serialize for FlatTensor {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.values().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for FlatTensor {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(|values| Self::of(&values))
    }
}

/// Values that learn by Adam (Kingma and Ba, 2015), with a slowly following copy for targets.
#[derive(Serialize, Deserialize)]
pub(super) struct Parameters {
    values: FlatTensor,
    target: FlatTensor,
    /// Adam's running means of the gradient and of its square.
    moments: [FlatTensor; 2],
    steps: i32,
}

impl Parameters {
    pub(super) fn new(values: &[f32]) -> Self {
        let zeros = vec![0.0; values.len()];
        let moments = [FlatTensor::of(&zeros), FlatTensor::of(&zeros)];
        Self { values: FlatTensor::of(values), target: FlatTensor::of(values), moments, steps: 0 }
    }

    /// The values, outside any gradient.
    pub(super) fn values(&self) -> &Tensor {
        &self.values.0
    }

    pub(super) fn target(&self) -> &Tensor {
        &self.target.0
    }

    /// Takes one step down `loss`, a function of the values, and returns the loss before it.
    pub(super) fn adam_step(
        &mut self,
        learning_rate: f64,
        loss: impl FnOnce(&Tensor) -> Tensor,
    ) -> f64 {
        const MEAN_DECAY: f64 = 0.9;
        const SQUARE_DECAY: f64 = 0.999;
        let values = self.values.0.detach().set_requires_grad(true);
        let loss = loss(&values);
        let gradient = Tensor::run_backward(&[&loss], &[&values], false, false).remove(0);
        self.steps += 1;
        let [first, second] = &mut self.moments;
        first.0 = first.0.lerp(&gradient, 1.0 - MEAN_DECAY);
        second.0 = second.0.lerp(&gradient.square(), 1.0 - SQUARE_DECAY);
        // The moments start at zero, which these divisions correct for.
        let mean = &first.0 / (1.0 - MEAN_DECAY.powi(self.steps));
        let variance = &second.0 / (1.0 - SQUARE_DECAY.powi(self.steps));
        self.values.0 = &self.values.0 - mean * learning_rate / (variance.sqrt() + 1e-8);
        loss.double_value(&[])
    }

    /// Moves the target a `share` of the way to the values.
    pub(super) fn update_target(&mut self, share: f64) {
        self.target.0 = self.target.0.lerp(&self.values.0, share);
    }

    pub(super) fn freeze(&self, layout: &Layout) -> Result<Network, TrainingError> {
        Network::new(layout, self.values.values()).ok_or(TrainingError::Diverged)
    }

    /// The target as a network. It is the mean of the last updates' values, and so has less of their noise.
    pub(super) fn freeze_target(&self, layout: &Layout) -> Result<Network, TrainingError> {
        Network::new(layout, self.target.values()).ok_or(TrainingError::Diverged)
    }
}

/// The linear layers inside a flat tensor. It mirrors [`Network`], on batches of rows.
pub(super) struct Layers(Vec<Linear>);

struct Linear {
    weights: Tensor,
    biases: Tensor,
}

impl Layers {
    pub(super) fn new(flat: &Tensor, layout: &Layout) -> Self {
        let sizes: Vec<i64> = layout
            .iter()
            .flat_map(|&(inputs, outputs)| [(inputs * outputs) as i64, outputs as i64])
            .collect();
        let parts = flat.split_with_sizes(sizes, 0);
        let layer = |(parts, &(inputs, _)): (&[Tensor], &(usize, usize))| Linear {
            weights: parts[0].view([inputs as i64, -1]),
            biases: parts[1].shallow_clone(),
        };
        Self(parts.chunks(2).zip(layout).map(layer).collect())
    }

    pub(super) fn linear(&self, layer: usize, input: &Tensor) -> Tensor {
        let Linear { weights, biases } = &self.0[layer];
        biases.addmm(input, weights)
    }

    pub(super) fn perceptron(&self, first: usize, input: &Tensor) -> Tensor {
        (first + 1..self.0.len())
            .fold(self.linear(first, input), |values, layer| self.linear(layer, &values.relu()))
    }

    pub(super) fn lstm(&self, steps: &[Tensor]) -> Tensor {
        let size = [steps[0].size()[0], self.0[0].biases.size()[0] / 4];
        let mut hidden = Tensor::zeros(size, tch::kind::FLOAT_CPU);
        let mut cell = Tensor::zeros(size, tch::kind::FLOAT_CPU);
        for step in steps {
            let gates = self.linear(0, &Tensor::cat(&[step, &hidden], 1)).chunk(4, 1);
            cell = gates[1].sigmoid() * cell + gates[0].sigmoid() * gates[2].tanh();
            hidden = gates[3].sigmoid() * cell.tanh();
        }
        hidden
    }
}

/// A matrix with the `row` of each item.
pub(super) fn rows<T, R: IntoIterator<Item = f32>>(
    items: impl IntoIterator<Item = T>,
    row: impl Fn(T) -> R,
) -> Tensor {
    let mut values = Vec::new();
    let mut count = 0;
    for item in items {
        values.extend(row(item));
        count += 1;
    }
    Tensor::from_slice(&values).view([count, -1])
}

/// Standard normal noise from our own stream, since libtorch's generator cannot be saved.
pub(super) fn noise(like: &Tensor, rng: &mut impl Rng) -> Tensor {
    let values: Vec<f32> = (0..like.numel()).map(|_| rng.sample(StandardNormal)).collect();
    Tensor::from_slice(&values).view_as(like)
}

/// The sum of each row, as a column.
pub(super) fn row_sums(matrix: &Tensor) -> Tensor {
    matrix.sum_dim_intlist(-1, true, Kind::Float)
}

/// The log of a softmax over the entries whose `mask` is 1. The others come out hugely negative.
pub(super) fn masked_log_softmax(logits: &Tensor, mask: &Tensor) -> Tensor {
    (logits + (mask - 1.0) * 1e4).log_softmax(-1, Kind::Float)
}

#[cfg(test)]
mod tests {
    use tch::nn::{self, OptimizerConfig};

    use super::*;

    #[test]
    fn adam_takes_the_steps_that_libtorchs_does() {
        let start = [0.5, -1.5, 2.0];
        let store = nn::VarStore::new(tch::Device::Cpu);
        let theirs = store.root().var_copy("values", &Tensor::from_slice(&start));
        let mut ours = Parameters::new(&start);
        let mut adam = nn::Adam::default().build(&store, 0.05).unwrap();
        let loss = |values: &Tensor| (values - 1.0).pow_tensor_scalar(4).sum(Kind::Float);
        for _ in 0..30 {
            adam.backward_step(&loss(&theirs));
            ours.adam_step(0.05, loss);
        }
        assert!(ours.values().allclose(&theirs, 0.0, 1e-5, false));
    }
}
