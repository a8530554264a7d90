//! A checkpoint's folder, checked and ready to be loaded.

use std::path::{Path, PathBuf};

use iapetus_core::ModelShape;

use super::architecture::{Architecture, Description};
use super::config::{Library, check_config};
use super::tensors::TensorStore;
use super::weights::{AffineNames, WeightNames};
use super::{timm, transformers};
use crate::error::{InFile, Result, refuse};
use crate::imagery::{Extent, Preprocessing, Rendering, resample_positions};

/// Token sizes cross a cut as 16-bit counts, and kernels loop over an image's tokens.
const MAX_TOKENS: usize = 16_384;

/// A checkpoint whose tensors are all present and of the right shape. Their values stay on disk
/// until a [`Model`](crate::Model) loads them.
#[derive(Clone, Debug)]
pub struct Checkpoint {
    pub(super) folder: PathBuf,
    pub(super) is_from_timm: bool,
    pub(super) name: String,
    pub(crate) architecture: Architecture,
    pub(crate) names: WeightNames,
    pub(super) preprocessing: Preprocessing,
    pub(super) labels: Vec<String>,
    notice: Option<String>,
    pub(super) store: TensorStore,
}

impl Checkpoint {
    pub(crate) fn open_folder(folder: &Path, image_size: Option<u16>) -> Result<Self> {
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
            return refuse(format!(
                "an image of {} makes {patches} patches of {} pixels; there must be from 1 to {}",
                preprocessing.input, architecture.patch, most
            ));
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
