#!/usr/bin/env bash
# Fails if the Rust crate or the Python package has lost or changed anything that was released.
# Additions pass. When making a release, `--record` makes the present interface the one to keep.
set -euo pipefail
cd "$(dirname "$0")/.."
export LC_ALL=C

released=tests/released/interface
target=${CARGO_TARGET_DIR:-target}

tools=.deps/interface
[ -x "$tools/bin/griffe" ] || { python3 -m venv "$tools" && "$tools/bin/pip" install --quiet griffe==2.4.1; }
"$tools/bin/python" scripts/python_interface.py "$released/python.json" "$@"

scripts/setup-libtorch.sh
RUSTDOC=$PWD/scripts/rust-interface/rustdoc RUSTDOCFLAGS="-Z unstable-options --output-format json" \
    cargo doc --workspace --no-deps --all-features --locked
present=$(cargo run --quiet --locked --manifest-path scripts/rust-interface/Cargo.toml \
    --target-dir "$target/rust-interface" -- "$target/doc")

if [ "${1:-}" = --record ]; then
    echo "$present" >"$released/rust.txt"
fi
# No program can tell a tuple struct whose fields are all private from any other struct with private fields.
without_private_tuples() { sed -E 's/^(struct .*)\((_, )*_\)$/\1/' | sort -u; }
lost=$(comm -23 <(without_private_tuples <"$released/rust.txt") <(without_private_tuples <<<"$present"))
if [ -n "$lost" ]; then
    printf 'The iapetus crate was released with these, and no longer has them:\n%s\n' "$lost" >&2
    exit 1
fi
echo "The iapetus crate keeps all $(wc -l <"$released/rust.txt") lines of its released interface."
