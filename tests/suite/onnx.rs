//! ONNX networks: those that `backends/reference/onnx_fixtures.py` makes, on the real ONNX Runtime.

mod bench;
#[cfg(feature = "zenoh")]
mod deploying;
mod profiling;
mod simulating;
