//! What the configuration files of either library say of a model.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::engine::Pooling;
use crate::imagery::{Extent, Preprocessing};

/// A height and a width, as both libraries write them.
#[derive(Clone, Copy, Deserialize)]
#[serde(untagged, expecting = "expected a whole number of pixels, or a pair of them")]
pub(super) enum Sides {
    One(u16),
    Two([u16; 2]),
}

impl Sides {
    pub(super) fn extent(self) -> Extent {
        match self {
            Self::One(side) => Extent::square(side.into()),
            Self::Two([height, width]) => Extent { height: height.into(), width: width.into() },
        }
    }
}

/// A mean or a standard deviation, as both libraries write it.
#[derive(Clone, Copy, Deserialize)]
#[serde(untagged, expecting = "expected one number or three")]
pub(super) enum PerChannel {
    All(f64),
    Listed([f64; 1]),
    Each([f64; 3]),
}

impl PerChannel {
    pub(super) fn each(self) -> [f64; 3] {
        match self {
            Self::All(value) | Self::Listed([value]) => [value; 3],
            Self::Each(values) => values,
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
    pub(super) qkv_bias: bool,
    pub(super) layer_scale: bool,
    /// The size of the head, if the configuration gives it.
    pub(super) classes: Option<usize>,
    /// The patches that positions are stored for, and how many rows come before theirs.
    pub(super) stored_grid: Extent,
    pub(super) stored_prefix: usize,
    pub(super) antialias_positions: bool,
}

impl Architecture {
    /// The outputs of the MLP's first map.
    pub(crate) fn expanded(&self) -> usize {
        if self.gated { 2 * self.hidden } else { self.hidden }
    }

    pub(super) fn check(&self) -> Result<(), String> {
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
pub(super) struct Description {
    pub(super) name: String,
    pub(super) architecture: Architecture,
    pub(super) preprocessing: Preprocessing,
    pub(super) labels: BTreeMap<usize, String>,
    pub(super) notice: Option<String>,
}
