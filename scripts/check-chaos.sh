#!/usr/bin/env bash
# Partitions and kills each host of a deployment once, in network namespaces. It uses the build that
# scripts/test.sh makes. On a machine that cannot make namespaces it says so, and passes.
set -euo pipefail
cd "$(dirname "$0")/.."

if ! command -v ip >/dev/null && [ "$(id -u)" = 0 ]; then
    apt-get update -qq && apt-get install -qq --yes --no-install-recommends iproute2
fi
python3 scripts/chaos "${CARGO_TARGET_DIR:-target}/debug/iapetus" \
    --faults partition kill --count 6 --seconds 5 7 --untimed || [ $? = 3 ]
