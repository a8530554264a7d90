//! The settings that name measurements.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::{CodecKind, Scenario};
use crate::error::ScenarioError;

/// The `[measured]` table: what `iapetus profile` found, and a real classifier with its images.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table of settings")]
#[non_exhaustive]
pub struct MeasuredSettings {
    /// The cost table of a satellite in sunlight, from `iapetus profile cost`. It sets the model's
    /// shape, the times, and `power.compute_sunlit_w` if it has power.
    pub costs_file: Option<PathBuf>,
    /// The cost table of a satellite in eclipse. By default it is `costs_file`, unless you give
    /// `compute.eclipse_s` or set this to nothing. The times of `costs_file` are then scaled as
    /// `compute.eclipse_s` is to `compute.sunlit_s`.
    pub eclipse_costs_file: Option<PathBuf>,
    /// The cost table of a station. Without one, the times of `costs_file` are scaled as
    /// `compute.ground_s` is to `compute.sunlit_s`.
    pub ground_costs_file: Option<PathBuf>,
    /// The checkpoint that gives each task its quality: a folder, or a name on Hugging Face. See
    /// `docs/reference/models-and-images.md`.
    pub model_dir: Option<PathBuf>,
    /// The ONNX network that the stage table is of, if that is really to run. See
    /// `docs/reference/onnx.md`.
    pub onnx_file: Option<PathBuf>,
    /// A task's size in each dimension that the network leaves open, as in `{ batch = 8 }`.
    pub onnx_dims: Option<BTreeMap<String, u32>>,
    /// The images that tasks are drawn from, in a folder for each class. Their mean pixel count sets a
    /// task's input size. A network without them gets one seeded input.
    pub data_dir: Option<PathBuf>,
    /// The library that runs the model. By default it is `torch` for a checkpoint, which may also have
    /// `wgpu`, and `onnx` for a network.
    pub backend: Option<String>,
    /// For libtorch `cpu`, `cuda` or `cuda:N`; for ONNX Runtime also `tensorrt`; for wgpu a part of an
    /// adapter's name.
    pub device: Option<String>,
    /// Whether libtorch computes in FP16.
    pub f16: bool,
    /// Whether libtorch computes in bfloat16.
    pub bf16: bool,
    /// The CPU threads that the backend uses.
    pub threads: Option<u16>,
    /// The side in pixels that images are brought to, if not the checkpoint's own.
    pub image_size: Option<u16>,
    /// The bands of each image that are red, green and blue, counted from 1.
    pub bands: Option<[u16; 3]>,
    /// The value in an image that is white.
    pub scale: Option<f64>,
    /// The value in an image that is black.
    pub black: Option<f64>,
    /// What a real image's quality is; by default `labels`. Records keep the one that they were made
    /// with.
    pub quality: Option<MeasuredQuality>,
    /// The name of built-in records, which give each task its quality where there is no checkpoint.
    /// There is only `ucmerced`. See `docs/explanation/recorded-quality.md`.
    pub records: Option<String>,
    /// Records of `iapetus measure`, in place of built-in ones.
    pub records_file: Option<PathBuf>,
}

/// What the quality of a real image is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum MeasuredQuality {
    /// The probability of its true class.
    Labels,
    /// How far the answer agrees with the dense model's.
    Agreement,
}

impl MeasuredSettings {
    pub(super) fn has_records(&self) -> bool {
        self.records.is_some() || self.records_file.is_some()
    }
}

impl Scenario {
    /// Refuses a measurement that would be ignored because one that it needs is missing.
    pub(super) fn check_measured(&self) -> Result<(), ScenarioError> {
        let MeasuredSettings { costs_file, model_dir, data_dir, .. } = &self.measured;
        let takes_images = &model_dir.clone().or(self.measured.onnx_file.clone());
        for (key, given, other_key, other) in [
            ("model_dir", model_dir, "data_dir", data_dir),
            ("data_dir", data_dir, "model_dir or measured.onnx_file", takes_images),
            ("eclipse_costs_file", &self.measured.eclipse_costs_file, "costs_file", costs_file),
            ("ground_costs_file", &self.measured.ground_costs_file, "costs_file", costs_file),
        ] {
            if given.is_some() && other.is_none() {
                let problem = format!("needs measured.{other_key} as well");
                return Err(self.invalid(&format!("measured.{key}"), problem));
            }
        }
        let has_checkpoint = || self.task_models().iter().any(|model| model.model_dir.is_some());
        if self.model.codec == Some(CodecKind::Published) && has_checkpoint() {
            let problem = "a checkpoint that really runs has only the `fitted` codec";
            return Err(self.invalid("model.codec", problem));
        }
        let MeasuredSettings { records, records_file, bands, scale, black, .. } = &self.measured;
        if records.as_ref().is_some_and(|name| name != "ucmerced") {
            let problem = "only `ucmerced` is built in; measured.records_file takes a file";
            return Err(self.invalid("measured.records", problem));
        } else if bands.is_some_and(|bands| bands.contains(&0)) {
            return Err(self.invalid("measured.bands", "the first band is 1"));
        } else if scale.is_some_and(|white| !(white > 0.0 && white.is_finite())) {
            return Err(self.invalid("measured.scale", "the value that is white must be above 0"));
        } else if black
            .is_some_and(|black| !(black.is_finite() && black < scale.unwrap_or(f64::MAX)))
        {
            let problem = "the value that is black must be below measured.scale, which is white";
            return Err(self.invalid("measured.black", problem));
        }
        self.check_file("measured.records_file", records_file.as_deref())
    }
}
