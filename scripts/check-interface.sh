#!/usr/bin/env bash
# Fails if the Rust crate or the Python package has lost or changed anything that the manual shows. One
# program in each language uses all of that, and only has to pass its type checker.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/setup-libtorch.sh
cargo build --workspace --all-features --locked --example released-interface

tools=.deps/interface
[ -x "$tools/bin/mypy" ] || { python3 -m venv "$tools" && "$tools/bin/pip" install --quiet mypy==2.5.0; }
scripts/setup-python.sh
MYPYPATH=python "$tools/bin/mypy" --strict --ignore-missing-imports \
    --python-executable .deps/plugins/bin/python tests/released/interface/manual.py
