#!/usr/bin/env bash
# Trains the built-in actors again, at about two minutes of CPU time each. The arguments are the presets,
# which are `paper` and `paper-fitted` by default. BINARY names the program, and JOBS how many run at once.
set -euo pipefail
cd "$(dirname "$0")/.."

if [ -z "${BINARY:-}" ]; then
    scripts/setup-libtorch.sh
    cargo build --release --locked --features torch
    BINARY=${CARGO_TARGET_DIR:-target}/release/iapetus
fi
curves=results/training
mkdir -p "$curves"

# One line for each model: the learner, the preset, the file, and the settings that it is for.
models() {
    local preset=$1 suffix=${1#paper} variant backbone dataset
    echo "actor $preset policies/models/vit-l16-aid-tome$suffix.model"
    echo "maratd3 $preset baselines/models/vit-l16-aid$suffix.model"
    for variant in fixed-prune single-prune no-prune decoupled no-energy no-pressure; do
        echo "actor $preset policies/models/vit-l16-aid-tome-$variant$suffix.model policies.iapetus.variant=$variant"
    done
    [ "$preset" = paper ] || return 0
    echo "actor paper policies/models/vit-l16-aid-topk.model model.compression=topk"
    for backbone in vit-l16 vit-h14 dinov2-l14; do
        for dataset in aid resisc45; do
            [ "$backbone-$dataset" != vit-l16-aid ] || continue
            echo "actor paper policies/models/$backbone-$dataset-tome.model model.backbone=$backbone workload.dataset=$dataset"
            echo "maratd3 paper baselines/models/$backbone-$dataset.model model.backbone=$backbone workload.dataset=$dataset"
        done
    done
}

train() {
    local learner=$1 preset=$2 file=$3
    shift 3
    local trained=$curves/$learner-${file##*/}
    "$BINARY" train "$learner" "$preset" --seed 1000 "${@/#/--set=}" --force --out "$trained" 2>"$trained.log"
    cp "$trained" "$file"
}
export -f train
export BINARY curves

[ $# -gt 0 ] || set -- paper paper-fitted
for preset; do models "$preset"; done | xargs -L 1 -P "${JOBS:-$(nproc)}" bash -c 'set -e; train "$@"' train
