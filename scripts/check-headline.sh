#!/usr/bin/env bash
# Fails unless the README's headline figures are what the benchmark gives. It uses the build that
# scripts/test.sh makes, whose results are the same as a release build's.
set -euo pipefail
cd "$(dirname "$0")/.."

log=$(mktemp)
trap 'rm -f "$log"' EXIT
cargo test --workspace --all-features --locked --test suite released::headline -- --ignored | tee "$log"
# A filter that matches no test would otherwise pass.
grep -q ' 1 passed' "$log"
