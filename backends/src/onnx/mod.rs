//! Any network in an ONNX file, cut into stages and run on ONNX Runtime.
//!
//! A [`Network`] is the file with its cuts, and needs no library. A [`Runner`] runs ranges of its stages.
//! A [`StageProfile`] times them for a stage table, and an [`OnnxBackend`] offers them to the runtime.

mod backend;
mod cuts;
mod graph;
mod images;
mod library;
mod network;
mod profile;
mod proto;
mod runner;
mod sessions;
mod shelf;
mod tensor;

pub use self::backend::OnnxBackend;
pub use self::images::ImageInput;
pub use self::library::OnnxDevice;
pub use self::network::{Dimensions, Network};
pub use self::profile::{CheckedPass, StagePlan, StageProfile};
