#!/usr/bin/env bash
# Builds the Python package with its engine, installs it as a user would, and runs its tests. The
# arguments go to pytest. BINARY names the program to compare with; by default it is the tests' build.
set -euo pipefail
cd "$(dirname "$0")/.."

wanted=python/tests/engine/requirements.txt
target=.deps/engine
pip=("$target/bin/python" -m pip install --quiet --disable-pip-version-check)

scripts/setup-references.sh
if ! cmp -s "$wanted" "$target/requirements.txt"; then
    echo "Installing what the engine's tests need into $target" >&2
    python3 -m venv "$target"
    # Stable-Baselines3 takes the references' PyTorch, in place of another 3 GB.
    packages() { "$1/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))'; }
    packages .deps/python >"$(packages $target)/references.pth"
    "${pip[@]}" -r "$wanted"
    cp "$wanted" "$target/requirements.txt"
fi
"${pip[@]}" --config-settings engine=yes './python[gym]'

BINARY=$(realpath "${BINARY:-${CARGO_TARGET_DIR:-target}/debug/iapetus}") \
    "$target/bin/python" -B -m pytest --quiet -p no:cacheprovider -n 2 python/tests/engine "$@"
