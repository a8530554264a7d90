#!/usr/bin/env bash
# Runs every test, after setting up whatever they need. With arguments, which go to `cargo test`, it
# leaves out those of the Python engine.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/setup-libtorch.sh
# The build needs none of the rest, which mostly waits for downloads.
for part in vulkan references onnx prometheus python; do "scripts/setup-$part.sh"; done &
setup=$!
# A build that fails is reported by the next command, once the set-up has ended.
[ $# -gt 0 ] || cargo test --workspace --all-features --locked --no-run || true
wait $setup

cargo test --workspace --all-features --locked "$@"
[ $# -gt 0 ] || scripts/test-python.sh
