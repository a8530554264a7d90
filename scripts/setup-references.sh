#!/usr/bin/env bash
# Installs PyTorch, transformers and timm into .deps/python (3 GB to fetch). The tests and the
# benchmarks compare the backends with them; running Iapetus does not need them.
set -euo pipefail
cd "$(dirname "$0")/.."

wanted=backends/reference/requirements.txt
target=.deps/python

if cmp -s "$wanted" "$target/requirements.txt"; then
    exit 0
fi
echo "Installing the Python references into $target" >&2
python3 -m venv "$target"
# The tests import a small part of this, so compiling all of it ahead is wasted time.
"$target/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile -r "$wanted"
cp "$wanted" "$target/requirements.txt"
