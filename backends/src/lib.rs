//! Runs Vision Transformer layers.
//!
//! - [`CostTable`] computes nothing: it charges time from a table and models the quality.
//! - A [`Checkpoint`] is loaded as a [`Model`] on libtorch or wgpu, and a [`RealBackend`] offers
//!   that model to the runtime.

// Without an engine nothing makes the matrices that the model is written in terms of.
#![cfg_attr(not(any(feature = "torch", feature = "wgpu")), allow(dead_code))]

mod checkpoint;
mod cost_table;
mod engine;
mod error;
mod imagery;
mod model;
mod real;
mod text;

pub use checkpoint::Checkpoint;
pub use cost_table::{CostTable, modelled_quality};
pub use engine::{EngineKind, EngineOptions};
pub use error::InferenceError;
pub use imagery::{Dataset, LabelledImage, Picture, Preprocessing};
pub use model::{Model, Tokens};
pub use real::{RealBackend, Verdict, top_class};
