#!/usr/bin/env bash
# Times contacts and sunlight against vectorised sgp4 with numpy, and prints the ratio of CPU times.
set -euo pipefail
cd "$(dirname "$0")/.."

tools=.deps/geometry
[ -x "$tools/bin/python" ] || python3 -m venv "$tools"
"$tools/bin/python" -m pip install --quiet --disable-pip-version-check numpy==2.4.6 sgp4==2.27

ours=$(cargo bench -p iapetus-scenarios --bench geometry --no-run --locked --message-format=json |
    sed -n 's/.*"executable":"\([^"]*\)".*/\1/p')

# OpenBLAS picks its own best kernel, and gets one thread: idle ones would count against numpy.
env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE OPENBLAS_NUM_THREADS=1 \
    "$tools/bin/python" scripts/bench_geometry.py "$ours"
