#!/usr/bin/env bash
# Rebuilds the predictors that ship in the binary. The seed is kept for training alone.
set -euo pipefail
cd "$(dirname "$0")/.."

cargo build --release --locked
for backbone in vit-l16 vit-h14 dinov2-l14 vit-b16 dinov2-s14; do
    # The paper gives its number of records for ViT-L alone. The others take a fifth, in a fifth of the time.
    isolated=$([ "$backbone" = vit-l16 ] && echo 1134000 || echo 226800)
    for compression in tome topk; do
        "${CARGO_TARGET_DIR:-target}/release/iapetus" train predictor --seed 1000 --isolated "$isolated" --force \
            --set "model.backbone=$backbone" --set "model.compression=$compression" \
            --out "policies/models/$backbone-$compression.predictor"
    done
done
