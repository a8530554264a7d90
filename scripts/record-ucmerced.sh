#!/usr/bin/env bash
# Makes the records and the predictors of the `ucmerced` preset again, in about an hour and a half of CPU time.
#   scripts/record-ucmerced.sh IMAGES [WORK]
# IMAGES has UC Merced Land Use in the folders train, val and test, with 70, 15 and 15 images of each class.
# WORK keeps what is done, for a second call to go on from. BINARY names a program with a real backend.
set -euo pipefail
images=$(realpath "$1")
cd "$(dirname "$0")/.."

work=${2:-results/ucmerced}
shipped=src/models/measured/ucmerced
if [ -z "${BINARY:-}" ]; then
    scripts/setup-libtorch.sh
    cargo build --release --locked --features torch
    BINARY=${CARGO_TARGET_DIR:-target}/release/iapetus
fi

# The first method trains the head and fits the codec, and the second takes them over. The seed gives both the same sets.
model=facebook/dinov2-small@ed25f3a31f01632728cabb09d1542f84ab7b0056
for method in tome topk; do
    "$BINARY" measure --model "$model" --data "$images" --per-class 15 --compress $method --no-costs \
        --threads 1 --out "$work/$method"
    model=$work/tome/model
    for set in fit calibration test; do
        cp "$work/$method/$set.jsonl" "$shipped/$method-$set.jsonl"
    done
    cp "$work/$method/quality.predictor" "$shipped/$method.predictor"
done
