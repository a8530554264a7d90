#!/usr/bin/env bash
# Exports microsoft/resnet-50 to FOLDER/resnet-50.onnx, cuts it at every point, and holds the logits and the
# times to those of ONNX Runtime's own Python. The times need a quiet machine.
#
#   scripts/check-onnx.sh [FOLDER] [--threads N] [--rounds N] [--image FILE]
#
# FOLDER is results/resnet-50 unless it is given. BINARY names the program.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)

"$root/scripts/setup-references.sh"
"$root/scripts/setup-onnx.sh"
if [ -z "${BINARY:-}" ]; then
    cargo build --release --manifest-path "$root/Cargo.toml"
    BINARY=${CARGO_TARGET_DIR:-$root/target}/release/iapetus
fi

# The program finds ONNX Runtime through the Python on the path, and PyTorch's exporter finds onnx here.
export PATH=$root/.deps/onnx/bin:$PATH
PYTHONPATH=$(python -c 'import sysconfig; print(sysconfig.get_path("purelib"))') \
    exec "$root/.deps/python/bin/python" "$root/backends/reference/onnx_resnet.py" "$BINARY" "$@"
