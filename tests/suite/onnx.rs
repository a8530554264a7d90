//! ONNX networks: those that `backends/reference/onnx_fixtures.py` makes, on the real ONNX Runtime.

mod bench;
mod profiling;
