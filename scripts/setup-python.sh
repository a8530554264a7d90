#!/usr/bin/env bash
# Makes .deps/plugins, an environment with the Python package as a board has it, without the engine,
# and with what its tests and the linters need. It installs Chromium for the report's test if it is missing.
set -euo pipefail
cd "$(dirname "$0")/.."

wanted=python/tests/requirements.txt
target=.deps/plugins

if ! cmp -s "$wanted" "$target/requirements.txt"; then
    echo "Installing the Python package into $target" >&2
    python3 -m venv "$target"
    "$target/bin/python" -m pip install --quiet --disable-pip-version-check -r "$wanted" \
        --config-settings engine=no -e 'python[gym]'
    cp "$wanted" "$target/requirements.txt"
fi

if ! command -v chromium >/dev/null; then
    root=()
    [ "$(id -u)" = 0 ] || root=(sudo)
    "${root[@]}" apt-get update -qq
    "${root[@]}" apt-get install -qq --yes --no-install-recommends chromium fonts-liberation
fi
