#!/usr/bin/env bash
# Rebuilds the predictors that ship in the binary. The seed is kept for training alone.
set -euo pipefail
cd "$(dirname "$0")/.."

cargo build --release --locked
for backbone in vit-l16 vit-h14 dinov2-l14; do
    for compression in tome topk; do
        "${CARGO_TARGET_DIR:-target}/release/iapetus" train predictor --seed 1000 --force \
            --set "model.backbone=$backbone" --set "model.compression=$compression" \
            --out "policies/models/$backbone-$compression.predictor"
    done
done
