#!/usr/bin/env bash
# Makes scenarios/data/coding.toml again: what the fitted codec and JPEG cost, as the mean of two backbones.
#   scripts/measure-codec.sh [WORK]
# WORK is the folder of scripts/record-ucmerced.sh, which has measured DINOv2-S. This adds ViT-B/16 on the
# same images, in about ten minutes of CPU time. BINARY names a program with a real backend.
set -euo pipefail
cd "$(dirname "$0")/.."

work=${1:-results/ucmerced}
images=$work/tome/images
binary=${BINARY:-${CARGO_TARGET_DIR:-target}/release/iapetus}
engine=(--threads 1 --precision bf16)

if [ ! -e "$work/vit-b16/config.json" ]; then
    "$binary" train head --model google/vit-base-patch16-224@3f49326eb077187dfe1c2a2bb15fbd74e6ab91e3 \
        "${engine[@]}" --data "$images/fit" --out "$work/vit-b16"
fi
"$binary" profile codec --model "$work/vit-b16" "${engine[@]}" --data "$images/fit" \
    --test "$images/calibration" --out "$work/vit-b16"
table=$(python3 scripts/mean_coding.py "$work/tome/model" "$work/vit-b16")
echo "$table" > scenarios/data/coding.toml
