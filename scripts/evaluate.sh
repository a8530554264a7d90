#!/usr/bin/env bash
# Makes the tables of docs/evaluation.md again, from its "Load" heading on. It takes about an hour of
# CPU time. The argument is the folder for the runs, whose finished ones are kept. BINARY names the program.
set -euo pipefail
shopt -s inherit_errexit
cd "$(dirname "$0")/.."

out=${1:-results/evaluation}
page=docs/evaluation.md
if [ -z "${BINARY:-}" ]; then
    cargo build --release --locked
    BINARY=${CARGO_TARGET_DIR:-target}/release/iapetus
fi

tables() {
    local folder=$1
    shift
    "$BINARY" reproduce "$@" --out "$out/$folder"
    printf 'From `iapetus reproduce %s`.\n\n' "$*"
}

text=$(
    sed '/^## Load$/,$d' $page
    tables full load --seeds 5
    tables full resized --seeds 5
    tables full fluctuations --seeds 1
    tables full faults
    for name in deadline season constellation models compression ablations budgets weights predictor; do
        tables quick $name --quick
    done
)
echo "$text" >$page
