#!/usr/bin/env bash
# Every benchmark that needs no checkpoint: whole runs, decision time by stage and size, geometry
# against Python, and paced transfers. Run it on an idle machine. docs/speed.md has the figures.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/setup-python.sh
cargo build --release --locked
program=${CARGO_TARGET_DIR:-target}/release/iapetus
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

python3 scripts/bench_runs.py "$program" "$PWD/.deps/plugins/bin/python"
echo
python3 scripts/bench_backlog.py "$program"
echo
"$program" reproduce scaling --out "$scratch"
scripts/bench-geometry.sh
cargo bench --locked --bench paced_link
