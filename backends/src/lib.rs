//! Runs Vision Transformer layers.
//!
//! - [`CostTable`] computes nothing: it charges time from a table and models the quality.
//! - A [`Checkpoint`] is loaded as a [`Model`] on libtorch or wgpu, and a [`RealBackend`] offers
//!   that model to the runtime.
//! - A [`Timer`] measures the model's [`MeasuredCosts`], and a [`Recorder`] its quality [`Records`].

// Without an engine nothing makes the matrices that the model is written in terms of.
#![cfg_attr(not(any(feature = "torch", feature = "wgpu")), allow(dead_code))]

mod checkpoint;
mod cost_table;
mod engine;
mod error;
mod imagery;
mod measure;
mod model;
mod power;
mod real;
mod text;

pub use checkpoint::Checkpoint;
pub use cost_table::{CostTable, Harm, modelled_quality};
pub use engine::{EngineKind, EngineOptions};
pub use error::InferenceError;
pub use imagery::{Dataset, LabelledImage, Picture, Preprocessing, task_descriptor};
pub use measure::{
    BatchCosts, HistorySampler, MeasuredCosts, ModelIdentity, RecordedImage, RecordedTask,
    Recorder, RecordingPlan, Records, Timer, TimingPlan, Trial,
};
pub use model::{Model, Tokens};
pub use power::PowerSensor;
pub use real::{RealBackend, Verdict, top_class};
