//! A ViT or DINOv2 checkpoint, as transformers or timm saves it.

mod config;
mod families;
mod head;
mod tensors;
mod timm;
mod transformers;
mod weights;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use iapetus_core::ModelShape;
use serde::Deserialize;

use self::config::Library;
pub(crate) use self::config::{check_config, with_family_named};
#[cfg(feature = "download")]
pub(crate) use self::families::unsupported_family;
pub use self::head::LinearHead;
use self::tensors::TensorStore;
pub(crate) use self::weights::{AffineNames, BlockNames, WeightNames};
use crate::engine::Pooling;
use crate::error::{InFile, InferenceError, Result};
use crate::hub;
use crate::imagery::{Extent, Preprocessing, Rendering, resample_positions};

/// Token sizes cross a cut as 16-bit counts, and kernels loop over an image's tokens.
const MAX_TOKENS: usize = 16_384;

/// A height and a width, as both libraries write them.
#[derive(Clone, Copy, Deserialize)]
#[serde(untagged, expecting = "expected a whole number of pixels, or a pair of them")]
enum Sides {
    One(u16),
    Two([u16; 2]),
}

impl Sides {
    fn extent(self) -> Extent {
        match self {
            Self::One(side) => Extent::square(side.into()),
            Self::Two([height, width]) => Extent { height: height.into(), width: width.into() },
        }
    }
}

/// A pre-norm ViT, in terms that do not depend on the library that saved it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Architecture {
    pub(crate) layers: usize,
    pub(crate) width: usize,
    pub(crate) heads: usize,
    /// The width inside the MLP.
    pub(crate) hidden: usize,
    /// Whether the MLP is a SwiGLU, as DINOv2-g's is.
    pub(crate) gated: bool,
    pub(crate) patch: usize,
    pub(crate) registers: usize,
    pub(crate) epsilon: f64,
    pub(crate) pooling: Pooling,
    qkv_bias: bool,
    layer_scale: bool,
    /// The size of the head, if the configuration gives it.
    classes: Option<usize>,
    /// The patches that positions are stored for, and how many rows come before theirs.
    stored_grid: Extent,
    stored_prefix: usize,
    antialias_positions: bool,
}

impl Architecture {
    /// The outputs of the MLP's first map.
    pub(crate) fn expanded(&self) -> usize {
        if self.gated { 2 * self.hidden } else { self.hidden }
    }

    fn check(&self) -> Result<(), String> {
        let Self { layers, width, heads, hidden, epsilon, .. } = *self;
        if [layers, width, heads, hidden, self.stored_grid.area()].contains(&0) {
            Err("the layer count, the head count, the widths and the patch count cannot be 0"
                .into())
        } else if !width.is_multiple_of(heads) {
            Err(format!("a width of {width} does not divide into {heads} attention heads"))
        } else if !(0.0..1.0).contains(&epsilon) {
            Err(format!("`layer_norm_eps` is {epsilon}; it should be small and positive"))
        } else {
            Ok(())
        }
    }
}

/// What a library's configuration files say.
struct Description {
    name: String,
    architecture: Architecture,
    preprocessing: Preprocessing,
    labels: BTreeMap<usize, String>,
    notice: Option<String>,
}

/// A checkpoint whose tensors are all present and of the right shape. Their values stay on disk
/// until a [`Model`](crate::Model) loads them.
#[derive(Clone, Debug)]
pub struct Checkpoint {
    folder: PathBuf,
    is_from_timm: bool,
    name: String,
    pub(crate) architecture: Architecture,
    pub(crate) names: WeightNames,
    preprocessing: Preprocessing,
    labels: Vec<String>,
    notice: Option<String>,
    store: TensorStore,
}

impl Checkpoint {
    /// Opens a folder that holds `config.json` and safetensors weights. If there is none, `model` may be
    /// `owner/name` or `owner/name@revision` on Hugging Face, which is fetched into the hub's cache.
    ///
    /// `image_size` replaces the side, in pixels, that the checkpoint brings images to. Its
    /// positions are then resampled as its own library would resample them.
    pub fn open(model: &Path, image_size: Option<u16>) -> Result<Self> {
        let folder = hub::locate(model).map_err(|error| with_family_named(error, model))?;
        Self::open_folder(&folder, image_size).map_err(|error| with_family_named(error, &folder))
    }

    fn open_folder(folder: &Path, image_size: Option<u16>) -> Result<Self> {
        let is_from_timm = check_config(folder)? == Library::Timm;
        let path = folder.join("config.json");
        let store = TensorStore::open(folder)?;
        let Description { name, architecture, mut preprocessing, mut labels, notice } =
            if is_from_timm {
                timm::describe(&path, &store)?
            } else {
                transformers::describe(folder, &path)?
            };
        architecture.check().in_file(&path)?;
        let names = WeightNames::find(&store, &architecture)?;

        if let Some(side) = image_size {
            preprocessing = preprocessing.for_side(side.into());
        }
        let patches = preprocessing.input.in_patches(architecture.patch).area();
        let most = MAX_TOKENS.saturating_sub(1 + architecture.registers);
        if !(1..=most).contains(&patches) {
            return Err(InferenceError::Request(format!(
                "an image of {} makes {patches} patches of {} pixels; there must be from 1 to {}",
                preprocessing.input, architecture.patch, most
            )));
        }
        let label = |class| labels.remove(&class).unwrap_or_else(|| format!("LABEL_{class}"));
        let labels = (0..names.classes).map(label).collect();
        let folder = folder.to_owned();
        Ok(Self {
            folder,
            is_from_timm,
            name,
            architecture,
            names,
            preprocessing,
            labels,
            notice,
            store,
        })
    }

    /// Reads images with these bands and this scale.
    #[must_use]
    pub fn with_rendering(mut self, rendering: Rendering) -> Self {
        self.preprocessing.rendering = rendering;
        self
    }

    /// Where its files are.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// The kind of model, as its configuration names it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The name of each class, in the order of the logits. Empty if there is no head.
    pub fn labels(&self) -> &[String] {
        &self.labels
    }

    /// How this checkpoint wants its images.
    pub fn preprocessing(&self) -> &Preprocessing {
        &self.preprocessing
    }

    /// Anything that had to be assumed, which the user should be told.
    pub fn notice(&self) -> Option<&str> {
        self.notice.as_deref()
    }

    /// The dimensions that plans are made with.
    pub fn shape(&self) -> ModelShape {
        let Architecture { layers, width, hidden, .. } = self.architecture;
        // A SwiGLU has three maps, so it costs what a plain MLP half as wide again would.
        let mlp_width = (self.architecture.expanded() + hidden) / 2;
        ModelShape::new(layers as u16, self.tokens() as u16, width as u32, mlp_width as u32)
    }

    pub(crate) fn tokens(&self) -> usize {
        1 + self.architecture.registers + self.grid().area()
    }

    /// A checksum of the weights and the preprocessing, to tell whether two files or two hosts mean
    /// the same model. It guards against mistakes, not against forgery.
    pub fn fingerprint(&self) -> Result<String> {
        let mut checksum = crc32fast::Hasher::new();
        self.store.digest(&mut checksum)?;
        self.preprocessing.digest(&mut checksum);
        checksum.update(&(self.architecture.heads as u64).to_le_bytes());
        checksum.update(&self.architecture.epsilon.to_le_bytes());
        Ok(format!("{:08x}", checksum.finalize()))
    }

    fn grid(&self) -> Extent {
        self.preprocessing.input.in_patches(self.architecture.patch)
    }

    /// A weight, outputs × inputs, and its bias.
    pub(crate) fn read(&self, names: &AffineNames) -> Result<(Vec<f32>, Vec<f32>)> {
        names.read(&self.store)
    }

    /// The patch projection, and a row for each token of all that is added to it.
    ///
    /// The class and register tokens are in those rows too. They are projected from rows of zeros,
    /// so that embedding a batch is a single product.
    pub(crate) fn read_embedding(&self) -> Result<(Vec<f32>, Vec<f32>)> {
        let Architecture { width, stored_grid, stored_prefix, .. } = self.architecture;
        let (projection, bias) = self.read(&self.names.patches)?;
        let positions = self.store.read(&self.names.positions)?;
        let (prefix_positions, patch_positions) = positions.split_at(stored_prefix * width);

        let mut rows = self.store.read(&self.names.class_token)?;
        if let Some(name) = &self.names.registers {
            rows.append(&mut self.store.read(name)?);
        }
        rows.iter_mut().zip(prefix_positions).for_each(|(value, position)| *value += position);
        let antialias = self.architecture.antialias_positions;
        let patches = resample_positions(patch_positions, stored_grid, self.grid(), antialias);
        rows.extend(
            patches.iter().zip(bias.iter().cycle()).map(|(position, bias)| position + bias),
        );
        Ok((projection, rows))
    }
}
