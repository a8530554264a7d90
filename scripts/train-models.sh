#!/usr/bin/env bash
# Trains the built-in actors again, at about two minutes of CPU time each. The arguments are the presets,
# which are `paper` and `paper-fitted` by default. BINARY names the program, JOBS how many run at once, and ONLY
# a pattern for the files to make. Where a model has several seeds, the best on the validation seeds is kept.
set -euo pipefail
cd "$(dirname "$0")/.."

if [ -z "${BINARY:-}" ]; then
    scripts/setup-libtorch.sh
    cargo build --release --locked --features torch
    BINARY=${CARGO_TARGET_DIR:-target}/release/iapetus
fi
curves=results/training
mkdir -p "$curves"

# One line for each model: the learner, the preset, the file, the seeds, and the settings that it is for.
models() {
    local preset=$1 suffix=${1#paper} compared=1000 variant backbone dataset
    [ "$preset" != paper ] || compared=1000,1001,1002
    echo "actor $preset policies/models/vit-l16-aid-tome$suffix.model $compared"
    echo "actor $preset policies/models/vit-l16-aid-tome-single-prune$suffix.model $compared policies.iapetus.variant=single-prune"
    echo "maratd3 $preset baselines/models/vit-l16-aid$suffix.model 1000"
    for variant in fixed-prune no-prune decoupled no-energy no-pressure; do
        echo "actor $preset policies/models/vit-l16-aid-tome-$variant$suffix.model 1000 policies.iapetus.variant=$variant"
    done
    [ "$preset" = paper ] || return 0
    echo "actor paper policies/models/vit-l16-aid-topk.model 1000 model.compression=topk"
    echo "actor paper policies/models/vit-b16-aid-tome.model 1000 model.backbone=vit-b16"
    echo "actor ucmerced policies/models/dinov2-s14-tome.model 1000"
    echo "actor bench/large-scenes policies/models/vit-l16-1000-images-tome.model 1000"
    for backbone in vit-l16 vit-h14 dinov2-l14; do
        for dataset in aid resisc45; do
            [ "$backbone-$dataset" != vit-l16-aid ] || continue
            echo "actor paper policies/models/$backbone-$dataset-tome.model 1000 model.backbone=$backbone workload.dataset=$dataset"
            echo "maratd3 paper baselines/models/$backbone-$dataset.model 1000 model.backbone=$backbone workload.dataset=$dataset"
        done
    done
}

train() {
    local learner=$1 preset=$2 file=$3 seeds=$4 seed trained
    shift 4
    local ranking=$curves/$learner-${file##*/}.ranking
    for seed in ${seeds//,/ }; do
        trained=$curves/$learner-$seed-${file##*/}
        "$BINARY" train "$learner" "$preset" --seed "$seed" "${@/#/--set=}" --force --out "$trained" >"$trained.log" 2>&1
        # The curve's first row is the untrained network, and its last column the penalised cost.
        tail -n +3 "$trained.curve.csv" | awk -F , -v file="$trained" '{ print $NF, file }' | sort -g | sed -n 1p
    done >"$ranking"
    cp "$(sort -g "$ranking" | sed -n '1s/^[^ ]* //p')" "$file"
    cat "$ranking"
}
export -f train
export BINARY curves

[ $# -gt 0 ] || set -- paper paper-fitted
for preset; do models "$preset"; done | grep -E -e "${ONLY:-.}" |
    xargs -L 1 -P "${JOBS:-$(nproc)}" bash -c 'set -euo pipefail; train "$@"' train
