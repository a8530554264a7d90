#!/usr/bin/env bash
# Makes the tables in docs/explanation/evaluation/ again, and the one that docs/explanation/evaluation.md opens with. It takes about two
# hours of CPU time. The argument is the folder for the runs, whose finished ones are kept. BINARY names the program.
set -euo pipefail
cd "$(dirname "$0")/.."

out=${1:-results/evaluation}
if [ -z "${BINARY:-}" ]; then
    cargo build --release --locked
    BINARY=${CARGO_TARGET_DIR:-target}/release/iapetus
fi

# Arguments: the preset, the experiment, and its options.
table() {
    local preset=$1 name=$2
    shift
    [ "$preset" = paper ] || set -- "$@" --preset "$preset"
    local folder=$out/$preset
    "$BINARY" reproduce "$@" --out "$folder"
    {
        cat "$folder/$name.md"
        echo "From \`iapetus reproduce $*\`."
    } >"docs/explanation/evaluation/$name${preset#paper}.md"
}

# The claims on both presets, side by side, replace the first table of the page.
claims() {
    for preset in paper paper-fitted; do
        "$BINARY" reproduce claims --preset "$preset" --out "$out/$preset"
    done
    paste -d '' <(grep '^|' "$out/paper/claims.md") <(grep '^|' "$out/paper-fitted/claims.md" | cut -d '|' -f 4-) >"$out/claims.md"
    awk -v table="$out/claims.md" '
        /^\|/ && !done { if (!seen++) while ((getline line < table) > 0) print line; next }
        seen { done = 1 }
        { print }' docs/explanation/evaluation.md >"$out/evaluation.md"
    cp "$out/evaluation.md" docs/explanation/evaluation.md
}

claims
for name in agreement ablations learning budgets; do
    table paper-fitted "$name"
done
table paper rules --seeds 1
for name in ablations learning budgets weights breakdown compression faults load motivation; do
    table paper "$name"
done
table paper-fitted breakdown
table paper-fitted admission --seeds 1
for name in agreement admission season constellation fluctuations resized deadline models; do
    table paper "$name" --seeds 1
done
table paper predictor
