#!/usr/bin/env bash
# Puts `prometheus` and `promtool` in .deps/prometheus, for the tests.
#
# Debian's package is unpacked and not installed, because installing it starts a server that listens
# on every interface.
set -euo pipefail
cd "$(dirname "$0")/.."

bin=.deps/prometheus
[ -x "$bin/prometheus" ] && [ -x "$bin/promtool" ] && exit
mkdir -p "$bin"

if command -v prometheus >/dev/null && command -v promtool >/dev/null; then
    ln -sf "$(command -v prometheus)" "$(command -v promtool)" "$bin"
    exit
fi
if ! command -v apt-get >/dev/null; then
    echo "error: the tests need prometheus and promtool on the PATH" >&2
    exit 1
fi

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
chmod 755 "$scratch"
fetch() {
    # Later releases of Debian have promtool in a package of its own.
    local packages=(prometheus)
    [ -n "$(apt-cache search --names-only '^promtool$')" ] && packages+=(promtool)
    (cd "$scratch" && apt-get download -qq "${packages[@]}")
}
if ! fetch 2>/dev/null; then
    if [ "$(id -u)" = 0 ]; then apt-get update -qq; else sudo apt-get update -qq; fi
    fetch
fi
for package in "$scratch"/*.deb; do dpkg-deb --extract "$package" "$scratch/root"; done
mv "$scratch/root/usr/bin/prometheus" "$scratch/root/usr/bin/promtool" "$bin"
