//! The settings that name measurements, and the costs of a task when they change its shape.

use std::path::PathBuf;

use iapetus_core::{CostModel, Ingress, LayerTimes, ModelShape, Profile, Span};
use serde::{Deserialize, Serialize};

use super::Scenario;
use super::sections::Dataset;
use crate::error::ScenarioError;

/// The side of the square to which every built-in backbone's input is resized.
const MODEL_SIDE_PX: u64 = 224;

/// The `[measured]` table: what `iapetus profile` found, and a real classifier with its images.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table of settings")]
#[non_exhaustive]
pub struct MeasuredSettings {
    /// The cost table of a satellite in sunlight.
    pub costs_file: Option<PathBuf>,
    /// The cost table of a satellite in eclipse.
    pub eclipse_costs_file: Option<PathBuf>,
    /// The cost table of a station.
    pub ground_costs_file: Option<PathBuf>,
    /// The checkpoint that gives each task its quality.
    pub model_dir: Option<PathBuf>,
    /// The images that tasks are drawn from, in a folder for each class.
    pub data_dir: Option<PathBuf>,
    /// The library that runs the checkpoint; `torch` if unset.
    pub backend: Option<String>,
    /// Its device.
    pub device: Option<String>,
    /// Whether it computes in FP16.
    pub f16: bool,
    /// Its CPU threads.
    pub threads: Option<u16>,
    /// The side that images are brought to, if not the checkpoint's own.
    pub image_size: Option<u16>,
}

/// What every task of a run is made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Batch {
    /// The backbone.
    pub shape: ModelShape,
    /// The images in a task.
    pub images: u32,
    /// The pixels of each as captured.
    pub raw_pixels: u64,
    /// The pixels of each as the model takes it.
    pub resized_pixels: u64,
}

impl Scenario {
    /// The batch that the settings describe, before any measurement replaces a part of it.
    #[doc(hidden)]
    pub fn batch(&self) -> Batch {
        let dataset = self.workload.dataset;
        Batch {
            shape: self.model.backbone.shape(),
            images: self.workload.images.unwrap_or(dataset.images()),
            raw_pixels: dataset.side_px().pow(2),
            resized_pixels: MODEL_SIDE_PX.pow(2),
        }
    }

    /// The sizes of `batch`, and its times as scaled from the `[compute]` table.
    #[doc(hidden)]
    pub fn cost_model(&self, batch: &Batch) -> CostModel {
        let compute = &self.compute;
        let Batch { shape, images, .. } = *batch;
        // The table's times are for ViT-L/16 on one AID task.
        let scale = shape.dense_macs() / ModelShape::VIT_L16.dense_macs() * f64::from(images)
            / f64::from(Dataset::Aid.images());
        let times = |dense_s: f64| {
            let resize_s = compute.resize_s * f64::from(images) * dense_s / compute.sunlit_s;
            let dense = Span::from_secs(dense_s * scale);
            LayerTimes::from_dense(&shape, dense, compute.fixed_share, Span::from_secs(resize_s))
        };
        let profile = Profile {
            sunlit: times(compute.sunlit_s),
            eclipse: times(compute.eclipse_s),
            ground: times(compute.ground_s),
        };
        let ingress = self.workload.ingress;
        let pixels =
            if ingress == Ingress::Resized { batch.resized_pixels } else { batch.raw_pixels };
        let mut costs = CostModel::new(shape, images, u64::from(images) * pixels * 3, profile);
        costs.compression = self.model.compression;
        costs.ingress = ingress;
        costs
    }

    /// Refuses a measurement that would be ignored because one that it needs is missing.
    pub(super) fn check_measured(&self) -> Result<(), ScenarioError> {
        let MeasuredSettings { costs_file, model_dir, data_dir, .. } = &self.measured;
        for (key, given, other_key, other) in [
            ("model_dir", model_dir, "data_dir", data_dir),
            ("data_dir", data_dir, "model_dir", model_dir),
            ("eclipse_costs_file", &self.measured.eclipse_costs_file, "costs_file", costs_file),
            ("ground_costs_file", &self.measured.ground_costs_file, "costs_file", costs_file),
        ] {
            if given.is_some() && other.is_none() {
                let problem = format!("needs measured.{other_key} as well");
                return Err(self.invalid(&format!("measured.{key}"), problem));
            }
        }
        Ok(())
    }
}
