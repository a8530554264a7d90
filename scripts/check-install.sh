#!/usr/bin/env bash
# Installs Iapetus as a stranger would, and runs the main job in an empty folder.
#   scripts/check-install.sh git|packages [ARGUMENT...]
# `git` takes the last commit by its URL, and `packages` the crates that `cargo package` makes.
# The arguments go to `cargo install`.
set -euo pipefail
cd "$(dirname "$0")/.."

clone=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

case ${1:-} in
git)
    source=(--git "file://$clone" --locked iapetus)
    ;;
packages)
    cargo package --workspace --exclude iapetus-python --no-verify --quiet --target-dir "$scratch"
    for crate in "$scratch"/package/*.crate; do tar -xzf "$crate" -C "$scratch"; done
    source=(--path "$scratch"/iapetus-[0-9]*)
    # The packages stand in for a registry that has them.
    for folder in "$scratch"/iapetus-[a-z]*; do
        name=$(basename "$folder")
        source+=(--config "patch.crates-io.${name%-*}.path='$folder'")
    done
    ;;
*)
    sed -n '2,5s/^# //p' "$0" >&2
    exit 2
    ;;
esac

mkdir "$scratch/empty"
cd "$scratch/empty"
cargo install --root "$scratch" "${source[@]}" "${@:2}"
"$scratch/bin/iapetus" run
