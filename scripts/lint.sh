#!/usr/bin/env bash
# Checks formatting, lints and documentation links, with warnings denied.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/setup-libtorch.sh

# The bugs that scripts/plant-bugs.sh plants must still fit the code.
for bug in tests/bugs/*.patch; do git apply --check "$bug"; done

cargo fmt --all --check
cargo clippy --workspace --all-targets --all-features --locked -- -D warnings
cargo clippy --no-default-features --locked -- -D warnings
RUSTDOCFLAGS="-D warnings" cargo doc --workspace --no-deps --all-features --locked

tools=.deps/lint
[ -x "$tools/bin/mypy" ] || { python3 -m venv "$tools" && "$tools/bin/pip" install --quiet mypy==2.5.0 numpy==2.4.6 ruff==0.17.8; }
"$tools/bin/ruff" check .
"$tools/bin/ruff" format --check .
"$tools/bin/mypy" --strict --ignore-missing-imports scripts backends/reference
scripts/setup-python.sh
"$tools/bin/mypy" --strict --ignore-missing-imports --python-executable .deps/plugins/bin/python \
    python/iapetus python/build_backend examples/python
