"""Exports microsoft/resnet-50, and checks its stages. scripts/check-onnx.sh runs this."""

import argparse
import csv
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from onnx_oracle import Tensors, differences, inputs_in, passes_in, session
from safetensors.numpy import load_file

NAME = "microsoft/resnet-50"
TOLERANCES = {"f32": 1e-4, "f16": 1e-2}
MAX_ERROR = 0.1
MAX_RATIO = 1.1


def export(model: Path) -> None:
    """Writes the network for one image, with the files that say how it takes it."""
    import torch
    import transformers

    network = transformers.AutoModelForImageClassification.from_pretrained(NAME).eval()
    network.config.save_pretrained(model.parent)
    transformers.AutoImageProcessor.from_pretrained(NAME).save_pretrained(model.parent)
    partial = model.with_suffix(".partial")
    torch.onnx.export(
        network,
        (torch.zeros(1, 3, 224, 224),),
        partial,
        input_names=["pixels"],
        output_names=["logits"],
        dynamo=False,
    )
    partial.rename(model)


def seconds(network: Any, inputs: Tensors, rounds: int) -> float:
    """The median time of a pass in Python."""
    times = []
    for _ in range(rounds + 1):
        start = time.perf_counter()
        network.run(None, inputs)
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def check(options: argparse.Namespace, model: Path, cuts: str) -> bool:
    """Prints the figures for one type at the cuts, and says whether all are within their limits."""
    table, dumped = (model.with_name(f"{cuts}.{end}") for end in ["csv", "safetensors"])
    command = [options.program, "profile", "onnx", model, "--force", "--checks=256"]
    command += [f"--out={table}", f"--dump={dumped}", f"--rounds={options.rounds}"]
    command += ["--device=cpu", *["--f16-cuts"] * (cuts == "f16")]
    command += [f"--threads={options.threads}"] * (options.threads > 0)
    command += [f"--image={options.image}"] * (options.image is not None)
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)

    dump, network = load_file(dumped), session(model, options.threads)
    own = seconds(network, inputs_in(dump), 3 * options.rounds)
    gaps = differences(network, dump)
    rows = csv.DictReader(it for it in table.read_text().splitlines() if it[0] != "#")
    predicted = sum(float(row["time_s"]) for row in rows)
    times = {name: dump[f"seconds/{name}"] for name in passes_in(dump)}
    everywhere, everywhere_gap = times.pop("everywhere"), gaps.pop("everywhere")
    errors = [abs(predicted / cut - 1) for cut, _ in times.values()]
    ratios = [cut / uncut for cut, uncut in times.values()]
    typical = statistics.median(cut for cut, _ in times.values())

    print(f"\nWith {cuts} at the cuts, and cut at each of {len(times)} points in turn:")
    figures = [
        ("largest difference in a logit", max(gaps.values()), TOLERANCES[cuts]),
        ("  cut at all points at once", everywhere_gap, TOLERANCES[cuts]),
        ("table's error, median", statistics.median(errors), MAX_ERROR),
        ("  at the worst cut", max(errors), None),
        ("time over the uncut, in turns, median", statistics.median(ratios), MAX_RATIO),
        ("  at the worst cut", max(ratios), None),
        ("  cut at all points at once", everywhere[0] / everywhere[1], None),
        (f"time over Python's {1e3 * own:.1f} ms, median", typical / own, MAX_RATIO),
    ]
    for name, value, limit in figures:
        verdict = f"{'within' if value <= limit else 'OVER'} {limit:g}" if limit else ""
        print(f"  {name:<40}{value:>10.4g}  {verdict}", flush=True)
    over = [
        name.removeprefix("cut/") for name in times if gaps[name] > TOLERANCES[cuts]
    ]
    if over:
        print(f"  The logits are over their limit after {', '.join(over)}.")
    return all(value <= limit for _, value, limit in figures if limit)


def main() -> None:
    """Exits with 1 if any figure is over its limit."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("folder", type=Path, nargs="?", default="results/resnet-50")
    parser.add_argument("--threads", type=int, default=0)
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--image")
    options = parser.parse_args()
    model = options.folder / "resnet-50.onnx"
    if not model.exists():
        options.folder.mkdir(parents=True, exist_ok=True)
        export(model)
    verdicts = [check(options, model, cuts) for cuts in TOLERANCES]
    sys.exit(0 if all(verdicts) else 1)


if __name__ == "__main__":
    main()
