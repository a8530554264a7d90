#!/usr/bin/env bash
# Runs the simulation tests with seeds FIRST..END (default 0..10000). docs/how-to/simulation-tests.md says
# what each checks. Further arguments go to cargo.
set -euo pipefail
cd "$(dirname "$0")/.."

seeds=${1:-0..10000}
[ $# -gt 1 ] || set -- "$seeds" --no-default-features
SIMULATION_SEEDS=$seeds cargo test --locked "${@:2}" --test suite simulation_tests -- --nocapture
