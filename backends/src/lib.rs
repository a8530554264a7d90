//! Runs the stages of models.
//!
//! - [`CostTable`] computes nothing: it charges time from a table and models the quality.
//! - A [`Checkpoint`] is loaded as a [`Model`] on libtorch or wgpu, and a [`RealBackend`] offers
//!   that model to the runtime.
//! - A [`FittedCodec`] makes that model's activations smaller for a transfer.
//! - A [`CostProfiler`] measures the model's [`MeasuredCosts`], and a [`QualityProfiler`] its quality
//!   [`Records`]. A [`RecordedSet`] makes tasks of those, for the cost table.
//! - A [`Network`] is an ONNX file in stages, which a [`StageProfile`] times and an [`OnnxBackend`] runs.

// Without an engine nothing makes the matrices that the model is written in terms of.
#![cfg_attr(not(any(feature = "torch", feature = "wgpu")), allow(dead_code))]

mod checkpoint;
mod codec;
mod cost_table;
mod device_check;
mod engine;
mod error;
mod files;
mod hub;
mod imagery;
mod interpolation;
mod measure;
mod model;
mod onnx;
mod power;
mod quality_model;
mod real;
mod score;

pub use checkpoint::{Checkpoint, LinearHead};
pub use codec::FittedCodec;
pub use cost_table::CostTable;
pub use device_check::{DeviceCheck, Finding, Grade, PlantedFault};
pub use engine::{EngineKind, EngineOptions, Precision};
pub use error::InferenceError;
pub use files::link_or_copy;
pub use hub::{DownloadProgress, watch_downloads};
pub use imagery::{Dataset, FirstNotice, Picture, Preprocessing, Rendering, task_descriptor};
pub use measure::{
    BatchCosts, CodedTask, CostProfiler, HistorySampler, MeasuredCosts, ModelIdentity,
    QualityProfiler, RecordedImage, RecordedSet, RecordedTask, RecordingPlan, Records, TimingPlan,
    Trial, coding_table,
};
pub use model::{Model, Tokens};
pub use onnx::{
    CheckedPass, Dimensions, ImageInput, Network, OnnxBackend, OnnxDevice, StagePlan, StageProfile,
};
pub use power::{PowerSensor, ThermalLine, ThermalLog};
pub use quality_model::{Harm, modelled_quality};
pub use real::RealBackend;
pub use score::{ImageScore, LabelledImage, QualityMeasure, top_class};
