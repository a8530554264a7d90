#!/usr/bin/env bash
# Runs every test, after setting up whatever they need.
set -euo pipefail
cd "$(dirname "$0")/.."

cargo test --workspace --locked "$@"
