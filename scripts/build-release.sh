#!/usr/bin/env bash
# Builds a file of a release for this machine's kind of processor, and runs it in an empty folder.
#   scripts/build-release.sh wheel|program FOLDER
# Either needs a glibc that is no older than this machine's.
set -euo pipefail

if [ $# != 2 ] || [[ $1 != wheel && $1 != program ]]; then
    sed -n '2,4s/^# //p' "$0" >&2
    exit 2
fi
mkdir -p "$2"
out=$(realpath "$2")
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/built" "$scratch/empty"

if [ "$1" = wheel ]; then
    python3 -m venv "$scratch/env"
    pip=("$scratch/env/bin/python" -m pip install --quiet --disable-pip-version-check)
    "${pip[@]}" 'maturin>=1.9,<2'
    (cd python && "$scratch/env/bin/maturin" build --locked --profile wheel --out "$scratch/built")
    scripts/check-sizes.sh "$scratch"/built/*.whl
    "${pip[@]}" "$scratch"/built/*.whl
    cd "$scratch/empty"
    "$scratch/env/bin/python" -c 'import iapetus; print(iapetus.run("paper", "greedy", {"time.horizon_s": 10}))'
else
    cargo build --release --locked
    program=${CARGO_TARGET_DIR:-target}/release/iapetus
    name=$("$program" --version | tr ' ' -)-linux-$(uname -m)
    mkdir "$scratch/$name"
    cp LICENSE-* README.md CITATION.cff "$scratch/$name"
    strip -o "$scratch/$name/iapetus" "$program"
    tar -czf "$scratch/built/$name.tar.gz" -C "$scratch" "$name"
    cd "$scratch/empty"
    "$scratch/$name/iapetus" run --set time.horizon_s=10
fi
cp "$scratch"/built/* "$out"
