#!/usr/bin/env bash
# Runs every test, after setting up whatever they need. With arguments, which go to `cargo test`, it
# leaves out those of the Python engine.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/setup-libtorch.sh
scripts/setup-vulkan.sh
scripts/setup-references.sh
scripts/setup-onnx.sh
scripts/setup-prometheus.sh
scripts/setup-python.sh

cargo test --workspace --all-features --locked "$@"
[ $# -gt 0 ] || scripts/test-python.sh
