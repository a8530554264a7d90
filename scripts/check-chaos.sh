#!/usr/bin/env bash
# Partitions, freezes and kills each host of a deployment once, in network namespaces. It uses the build
# that scripts/test.sh makes. On a machine that cannot make namespaces it fails, unless SKIP_CHAOS=1.
set -euo pipefail
cd "$(dirname "$0")/.."

if [ "${SKIP_CHAOS:-}" = 1 ]; then
    echo "No chaos was run, since SKIP_CHAOS is 1."
    exit
fi
if ! command -v ip >/dev/null && [ "$(id -u)" = 0 ]; then
    apt-get update -qq && apt-get install -qq --yes --no-install-recommends iproute2
fi
python3 scripts/chaos "${CARGO_TARGET_DIR:-target}/debug/iapetus" \
    --faults partition stop kill --count 9 --seconds 5 7 --untimed
