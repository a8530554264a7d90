#!/usr/bin/env bash
# Every benchmark that needs no checkpoint: whole runs and their growth, decision time by stage and size, geometry
# against Python, and paced transfers. Run it on an idle machine. docs/speed.md has the figures.
# The arguments go to bench_speed.py: the absolute path of an earlier build to compare with, and any options.
set -euo pipefail
cd "$(dirname "$0")/.."

cargo build --release --locked
program=${CARGO_TARGET_DIR:-target}/release/iapetus
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

python3 scripts/bench_speed.py "$program" "$@"
echo
"$program" reproduce scaling --out "$scratch"
scripts/bench-geometry.sh
cargo bench --locked --bench paced_link
