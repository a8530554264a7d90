#!/usr/bin/env bash
# Makes the tables in docs/evaluation/ again. It takes about an hour of CPU time.
# The argument is the folder for the runs, whose finished ones are kept. BINARY names the program.
set -euo pipefail
cd "$(dirname "$0")/.."

out=${1:-results/evaluation}
if [ -z "${BINARY:-}" ]; then
    cargo build --release --locked
    BINARY=${CARGO_TARGET_DIR:-target}/release/iapetus
fi

# Arguments: the subfolder for the runs, the experiment, and its options.
table() {
    local folder=$out/$1 name=$2
    shift
    "$BINARY" reproduce "$@" --out "$folder"
    {
        cat "$folder/$name.md"
        echo "From \`iapetus reproduce $*\`."
    } >"docs/evaluation/$name.md"
}

table full load --seeds 5
table full resized --seeds 5
table full fluctuations --seeds 1
table full faults
for name in deadline season constellation models compression ablations budgets weights predictor; do
    table quick "$name" --quick
done
