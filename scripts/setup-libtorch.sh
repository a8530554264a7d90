#!/usr/bin/env bash
# Unpacks the CPU part of libtorch into .deps/libtorch, where .cargo/config.toml looks for it.
# Needs Linux, a C++ compiler and Python 3 with pip; the result needs no Python.
# With the argument `aarch64`, it unpacks that processor's into .deps/libtorch-aarch64 instead.
# docs/how-to/backends.md says how to use CUDA or another libtorch instead.
set -euo pipefail
cd "$(dirname "$0")/.."

version=2.15.0 # the one that tch 0.27 is generated from
cuda=13.2.86   # libtorch_cpu.so links to two small CUDA libraries even where there is no GPU
target=.deps/libtorch${1:+-$1}
platform=(${1:+--only-binary :all: --platform "manylinux_2_28_$1" --platform "manylinux_2_25_$1" --platform "manylinux2014_$1"})

if [[ -f $target/build-version && $(<"$target/build-version") == "$version" ]]; then
    exit 0
fi

echo "Fetching libtorch $version into $target" >&2
mkdir -p .deps
work=$(mktemp -d .deps/unpack.XXXXXX)
trap 'rm -rf "$work"' EXIT
python3 -m pip download --quiet --disable-pip-version-check --no-deps "${platform[@]}" --dest "$work" \
    "torch==$version" "nvidia-cuda-runtime==$cuda" "nvidia-cuda-cupti==$cuda"

python3 - "$work" <<'PYTHON'
import pathlib, re, sys, zipfile

work = pathlib.Path(sys.argv[1])
library = re.compile(r"lib(torch_cpu|c10|gomp|cudart|cupti|arm_compute|openblas|gfortran|nvpl)"
                     r"(?!_cuda)[^/]*\.so[.\d]*")
(work / "torch/lib").mkdir(parents=True)
for path in work.glob("*.whl"):
    with zipfile.ZipFile(path) as wheel:
        for member in wheel.namelist():
            name = member.rpartition("/")[2]
            if member.startswith("torch/include/"):
                wheel.extract(member, work)
            elif library.fullmatch(name):
                (work / "torch/lib" / name).write_bytes(wheel.read(member))
PYTHON

ln -s libtorch_cpu.so "$work/torch/lib/libtorch.so"
echo "$version" >"$work/torch/build-version"
# Moved into place last, so that an interrupted run leaves nothing that looks finished.
rm -rf "$target"
mv "$work/torch" "$target"
