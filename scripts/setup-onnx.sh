#!/usr/bin/env bash
# Installs ONNX Runtime into .deps/onnx, with what the tests need to make networks for it.
set -euo pipefail
cd "$(dirname "$0")/.."

wanted=backends/reference/onnx-requirements.txt
target=.deps/onnx

if ! cmp -s "$wanted" "$target/requirements.txt"; then
    echo "Installing ONNX Runtime into $target" >&2
    python3 -m venv "$target"
    "$target/bin/python" -m pip install --quiet --disable-pip-version-check -r "$wanted"
    cp "$wanted" "$target/requirements.txt"
fi
