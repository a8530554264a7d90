#!/usr/bin/env bash
# Puts mdBook in .deps/mdbook/bin: conda-forge's build if micromamba can fetch it, or else one that
# cargo compiles, which takes a minute or two.
set -euo pipefail
cd "$(dirname "$0")/.."

version=0.5.2
target=$PWD/.deps/mdbook

[ "$("$target/bin/mdbook" --version 2>/dev/null)" = "mdbook v$version" ] && exit
echo "Installing mdBook $version into $target" >&2
rm -rf "$target"

if command -v micromamba >/dev/null &&
    micromamba create --yes --quiet --prefix "$target" --override-channels --channel conda-forge "mdbook=$version"; then
    exit
fi
# Unoptimised, it still builds this book in seconds.
cargo install --quiet --locked --debug --root "$target" --version "$version" \
    --no-default-features --features search mdbook
