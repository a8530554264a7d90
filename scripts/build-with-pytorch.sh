#!/usr/bin/env bash
# Builds `iapetus` against the PyTorch that `python3` has, such as the wheel of a Jetson's JetPack.
#
#   scripts/build-with-pytorch.sh [CARGO ARGUMENT...]     # by default, --release
#
# It leaves the program in target/pytorch/bin, and the libraries that it needs in
# target/pytorch/lib/iapetus. Each release of tch binds one release of PyTorch, so the build is of a
# copy of the source, in which tch has the matching version.
set -euo pipefail
cd "$(dirname "$0")/.."
fail() { echo "error: $*" >&2 && exit 2; }

version=$(python3 -c 'import torch; print(torch.__version__)') ||
    fail "python3 cannot import torch; install PyTorch, or activate the environment that has it"
# NVIDIA's versions look like 2.5.0a0+872d972e41.nv24.08.
case $version in
2.5.0*) tch=0.18.0 ;;
2.5.*) tch=0.18.1 ;;
2.6.*) tch=0.19.0 ;;
2.7.* | 2.8.*) tch=0.20.0 ;; # its bindings fit 2.8 too
2.9.*) tch=0.22.0 ;;
2.10.*) tch=0.23.0 ;;
2.11.*) tch=0.24.0 ;;
2.13.*) tch=0.26.0 ;;
2.15.*) tch=0.27.0 ;;
*) [ -n "${TCH_VERSION:-}" ] || fail "no release of tch is known for PyTorch $version; name one in TCH_VERSION" ;;
esac
tch=${TCH_VERSION:-$tch}
echo "Building against PyTorch $version, with tch $tch" >&2

out=$PWD/target/pytorch
rm -rf "$out/source" "$out/bin" "$out/lib"
mkdir -p "$out/source" "$out/bin" "$out/lib/iapetus"
# tar keeps the files' times, so a second build compiles only what has changed.
tar --create --anchored --exclude={./target,./.deps,./.git,./results} --exclude-tag-all=pyvenv.cfg . |
    tar --extract --directory "$out/source"
cd "$out/source"
sed -i -E "s/^tch = \"[0-9.]+\"/tch = \"=$tch\"/" Cargo.toml
sed -i -E "s/^(torch-sys = \{ version = )\"[0-9.]+\"/\1\"=$tch\"/" backends/Cargo.toml

[ $# -gt 0 ] || set -- --release
export LIBTORCH_USE_PYTORCH=1 LIBTORCH_BYPASS_VERSION_CHECK=1
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$out/build-$version}
program=$(cargo build --features torch --bin iapetus --message-format json-render-diagnostics "$@" |
    sed -n 's/.*"executable":"\([^"]*\/iapetus\)".*/\1/p')
cp "$program" "$out/bin/"

# A service's user cannot read a home folder, where wheels usually are. Whole folders are taken, since
# libtorch and cuDNN open more libraries as they run.
needed=$(ldd "$program")
! grep 'not found' <<<"$needed" >&2 || fail "the program cannot find those libraries"
sed -n -E 's|.*=> (/.*/(site\|dist)-packages/.*)/[^/]* \(0x.*|\1|p' <<<"$needed" | sort -u |
    while read -r folder; do
        # A link takes no room, and is possible unless the folder is on another file system.
        cp -Llf "$folder"/*.so* "$out/lib/iapetus/" 2>/dev/null || cp -Lf "$folder"/*.so* "$out/lib/iapetus/"
    done
echo "Built $out/bin/iapetus. To install it: sudo cp -r $out/{bin,lib} /usr/local/" >&2
