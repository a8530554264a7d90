#!/usr/bin/env bash
# Starts the three hosts of scenario.toml on this machine, over mutual TLS on loopback.
#
#   examples/deployment/run.sh [ARGUMENT...]
#
# Every host gets the arguments, such as `--set time.horizon_s=inf`. BINARY names the program, and
# OUT the results folder, which is replaced.
set -euo pipefail
here=$(dirname "$0")
scenario=$here/scenario.toml

if [ -z "${BINARY:-}" ]; then
    cargo build --release --manifest-path "$here/../../Cargo.toml"
    BINARY=${CARGO_TARGET_DIR:-$here/../../target}/release/iapetus
fi

keys=$(mktemp -d)
boards=()
trap 'kill "${boards[@]}" 2>/dev/null || true; wait; rm -r "$keys"' EXIT
"$BINARY" certificates "$scenario" --out "$keys" >/dev/null

# In process groups of their own, the boards miss a Ctrl-C and see the open tasks through.
set -m
port=9465
for host in orin-a orin-b; do
    "$BINARY" node "$scenario" --host $host --certificates "$keys/$host" \
        --set metrics.listen=127.0.0.1:$port "$@" &
    boards+=($!)
    port=$((port + 1))
done
set +m

"$BINARY" node "$scenario" --host desktop --certificates "$keys/desktop" \
    --set metrics.listen=127.0.0.1:9464 --out "${OUT:-results/deployment}" --force --steps "$@"
