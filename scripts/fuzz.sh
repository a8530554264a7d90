#!/usr/bin/env bash
# Fuzzes the parsers with libFuzzer on stable Rust, one target at a time. It needs g++.
#   scripts/fuzz.sh [SECONDS] [TARGET...]     600 s of each target in fuzz/src/bin by default
# An input that panics, hangs or exhausts memory is kept in fuzz/findings, and the script fails.
set -euo pipefail
cd "$(dirname "$0")/../fuzz"

seconds=${1:-600}
targets=("${@:2}")
[ ${#targets[@]} -gt 0 ] || mapfile -t targets < <(basename -s .rs src/bin/*.rs)

# Naming the platform keeps these flags away from build scripts, which have no fuzzer to report to.
platform=$(rustc --print host-tuple)
export RUSTFLAGS="--cfg fuzzing -Cpasses=sancov-module -Cllvm-args=-sanitizer-coverage-level=3 \
-Cllvm-args=-sanitizer-coverage-inline-8bit-counters -Cllvm-args=-sanitizer-coverage-pc-table \
-Cllvm-args=-sanitizer-coverage-trace-compares"
# The product's versions of every crate are the ones to fuzz.
cp ../Cargo.lock .
cargo build --target "$platform" --target-dir target "${targets[@]/#/--bin=}"

# Every input passes through a file, which is quickest in memory.
TMPDIR=$(mktemp -d -p /dev/shm)
export TMPDIR
trap 'rm -r "$TMPDIR"' EXIT

for target in "${targets[@]}"; do
    mkdir -p "corpus/$target" "seeds/$target" findings
    log=findings/$target.log
    if ! "target/$platform/debug/$target" "corpus/$target" "seeds/$target" -dict=words.dict \
        -max_total_time="$seconds" -max_len=8192 -timeout=10 -rss_limit_mb=1024 \
        -artifact_prefix="findings/$target-" 2>"$log"; then
        tail -n 60 "$log" >&2
        exit 1
    fi
    echo "$target: $(grep -a DONE "$log")"
done
