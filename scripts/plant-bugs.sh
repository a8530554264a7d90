#!/usr/bin/env bash
# Plants each bug of tests/bugs in the commit protocol in turn, and fails unless the simulation tests
# catch it. The source is put back afterwards. Any arguments go to cargo.
set -euo pipefail
cd "$(dirname "$0")/.."

log=$(mktemp)
for bug in tests/bugs/*.patch; do
    git apply "$bug"
    trap 'git apply --reverse "$bug"' EXIT
    scripts/simulation-tests.sh 0..300 "$@" >"$log" 2>&1 || true
    if ! grep -q "Replay it with" "$log"; then
        cat "$log"
        echo "$bug was not caught" >&2
        exit 1
    fi
    echo "$bug: $(grep -m1 '^seed ' "$log" | sed 's/ Replay.*//') $(grep -m1 -A1 'panicked at' "$log" | tail -1 | cut -c1-100)"
    git apply --reverse "$bug"
    trap - EXIT
done
rm "$log"
