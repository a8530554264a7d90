//! The models that a device is checked with. They are made here, so the check needs no download.

use std::path::Path;

use iapetus_core::random::{Stream, stream};
use rand::Rng;
use safetensors::Dtype;
use safetensors::tensor::TensorView;
use serde_json::json;

use crate::checkpoint::Checkpoint;
use crate::error::{InFile, Result};

/// The dimensions of a DINOv2 with random weights.
#[derive(Clone, Copy)]
pub(super) struct Probe {
    layers: usize,
    width: usize,
    mlp_ratio: usize,
    patch: usize,
    /// The patches along each side.
    grid: usize,
}

/// That of every published ViT but the largest, so that a GPU picks the kernels that it would for them.
const HEAD_WIDTH: usize = 64;
const CLASSES: usize = 32;
/// The groups of four like patches in an image.
const GROUPS: usize = 6;
/// What the first two layers remove, so that no choice of tokens is a close one. See [`Probe::positions`].
pub(super) const REMOVALS: [u16; 2] = [2 * GROUPS as u16, GROUPS as u16];

/// Random values of a given standard deviation.
fn noise(count: usize, spread: f32, random: &mut Stream) -> Vec<f32> {
    (0..count).map(|_| spread * 3_f32.sqrt() * (2.0 * random.random::<f32>() - 1.0)).collect()
}

impl Probe {
    /// Small enough for plain loops.
    pub(super) const SMALL: Self = Self { layers: 3, width: 128, mlp_ratio: 1, patch: 4, grid: 7 };
    /// The size of ViT-Ti/16, for times that mean something.
    pub(super) const TINY_VIT: Self =
        Self { layers: 12, width: 192, mlp_ratio: 4, patch: 16, grid: 14 };

    /// Rows, inputs and outputs of the first product in an MLP, and how many times its work a pass has.
    pub(super) fn largest_product(self) -> ([usize; 3], f64) {
        let (tokens, hidden) = (self.grid.pow(2) + 1, self.mlp_ratio * self.width);
        let per_layer = (4 * self.width + 2 * hidden + 2 * tokens) as f64 / hidden as f64;
        ([tokens, self.width, hidden], self.layers as f64 * per_layer)
    }

    /// The position of each token, which outweighs its pixels.
    ///
    /// With random tokens, rounding to 16 bits changes which are merged or dropped, and a sound device
    /// looks faulty. So ToMe is given groups of four: two near copies that merge into the first token
    /// in one layer, and a looser one that joins them in the next. TopK is given three clear lengths.
    fn positions(self, random: &mut Stream) -> Vec<f32> {
        const LONG: f32 = 4.0;
        let mut rows = vec![0.0; self.width];
        for _ in 0..GROUPS {
            let shared = noise(self.width, LONG, random);
            for difference in [0.0, 0.15, 0.55, 0.15] {
                let own = noise(self.width, difference * LONG, random);
                rows.extend(shared.iter().zip(own).map(|(shared, own)| shared + own));
            }
        }
        for (count, length) in REMOVALS.into_iter().zip([1.0, 2.0]) {
            rows.extend(noise(usize::from(count) * self.width, length, random));
        }
        rows.extend(noise((self.grid.pow(2) + 1) * self.width - rows.len(), LONG, random));
        rows
    }

    fn tensors(self) -> Vec<(String, Vec<usize>, Vec<f32>)> {
        let Self { layers, width, patch, grid, .. } = self;
        let (hidden, random) = (self.mlp_ratio * width, &mut stream(1, "probe", 0));
        let mut tensors = vec![
            ("pos_embed".into(), vec![1, grid * grid + 1, width], self.positions(random)),
            // It is short, so that what it attends to decides it.
            ("cls_token".into(), vec![1, 1, width], noise(width, 0.1, random)),
        ];
        // Each has a name, a shape, and the spread of its outputs. One of a single axis is a norm.
        let mut maps = vec![
            ("patch_embed.proj".to_owned(), vec![width, 3, patch, patch], 0.3),
            ("norm".into(), vec![width], 0.1),
            ("head".into(), vec![CLASSES, 2 * width], 1.0),
        ];
        for layer in 0..layers {
            let name = |part: &str| format!("blocks.{layer}.{part}");
            maps.extend([
                (name("norm1"), vec![width], 0.1),
                (name("attn.qkv"), vec![3 * width, width], 1.0),
                (name("attn.proj"), vec![width, width], 1.0),
                (name("norm2"), vec![width], 0.1),
                (name("mlp.fc1"), vec![hidden, width], 1.0),
                (name("mlp.fc2"), vec![width, hidden], 0.5),
            ]);
            tensors.extend(
                ["ls1.gamma", "ls2.gamma"].map(|it| (name(it), vec![width], vec![0.5; width])),
            );
        }
        for (name, shape, spread) in maps {
            let inputs: usize = shape[1..].iter().product();
            let mut weight = noise(shape[0] * inputs, spread / (inputs as f32).sqrt(), random);
            if shape.len() == 1 {
                weight.iter_mut().for_each(|scale| *scale += 1.0);
            }
            tensors.push((format!("{name}.bias"), vec![shape[0]], noise(shape[0], 0.05, random)));
            tensors.push((format!("{name}.weight"), shape, weight));
        }
        tensors
    }

    /// Saves the model in `folder`, and opens it as any other.
    pub(super) fn write(self, folder: &Path) -> Result<Checkpoint> {
        let side = self.grid * self.patch;
        let config = json!({
            "model_type": "dinov2",
            "num_hidden_layers": self.layers,
            "hidden_size": self.width,
            "num_attention_heads": self.width / HEAD_WIDTH,
            "mlp_ratio": self.mlp_ratio,
            "patch_size": self.patch,
            "image_size": side,
        });
        let to_bytes = |values: Vec<f32>| values.into_iter().flat_map(f32::to_le_bytes).collect();
        let tensors: Vec<(_, _, Vec<u8>)> = self
            .tensors()
            .into_iter()
            .map(|(name, shape, it)| (name, shape, to_bytes(it)))
            .collect();
        let mut views = Vec::new();
        for (name, shape, bytes) in &tensors {
            views.push((name, TensorView::new(Dtype::F32, shape.clone(), bytes).in_file(folder)?));
        }
        let weights = safetensors::serialize(views, None).in_file(folder)?;
        std::fs::create_dir_all(folder)
            .and_then(|()| std::fs::write(folder.join("config.json"), config.to_string()))
            .and_then(|()| std::fs::write(folder.join("model.safetensors"), weights))
            .in_file(folder)?;
        Checkpoint::open_folder(folder, None)
    }
}
