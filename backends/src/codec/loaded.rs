//! A fitted codec as a model holds it.

use std::cell::OnceCell;

use super::file::FittedCodec;
use crate::engine::Affine;

/// A model's codec. Each layer's transform goes to the device when it is first needed.
pub(crate) struct LoadedCodec {
    pub(super) fitted: FittedCodec,
    pub(super) layers: Vec<OnceCell<LoadedTransform>>,
}

pub(super) struct LoadedTransform {
    pub(super) means: Vec<f32>,
    /// The length of each mean, and the map onto their directions.
    pub(super) lengths: Vec<f32>,
    pub(super) directions: Affine,
    pub(super) forward: Affine,
    pub(super) back: Affine,
}

impl LoadedCodec {
    pub(crate) fn new(fitted: FittedCodec) -> Self {
        let layers = (0..=fitted.model().shape.layers).map(|_| OnceCell::new()).collect();
        Self { fitted, layers }
    }

    pub(crate) fn fitted(&self) -> &FittedCodec {
        &self.fitted
    }
}
