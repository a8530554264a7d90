"""Compares the `ucmerced` preset's recorded quality with real inference, on 200 tasks that policies pruned.

Usage: check_recorded.py PROGRAM WORK     where WORK is the folder of scripts/record-ucmerced.sh

A task here is the 15 test images of one class, so each class and schedule has to run only once.
"""

import csv
import functools
import itertools
import json
import math
import random
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

PROGRAM, WORK = sys.argv[1], Path(sys.argv[2]) / "tome"
DENSE_TOKENS = 257
# The benchmark's load, in tasks of half the size. With the published codec the search codes nothing.
LOAD = "model.codec=published workload.images=15 workload.rate=28 workload.deadline_s=5 time.horizon_s=120 sources.phase_s=40"
CASES = [
    ("iapetus-search", "tome", 70),
    ("iapetus-search", "topk", 50),
    ("janus", "tome", 40),
    ("janus", "topk", 20),
    ("greedy", "tome", 20),
]


def output_of(*arguments: str | Path) -> str:
    command = [PROGRAM, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def run(policy: str, settings: str) -> dict[str, tuple[float, tuple[int, ...]]]:
    """The recorded quality and the schedule of each task that ran."""
    overrides = [f"--set={it}" for it in f"{LOAD} {settings}".split()]
    schedules: dict[str, list[int]] = {}
    with tempfile.TemporaryDirectory() as out:
        output_of(
            "run", "ucmerced", f"--policy={policy}", *overrides, "--steps", "--out", out
        )
        steps, tasks = (
            csv.DictReader(Path(out, name).read_text().splitlines())
            for name in ["steps.csv", "tasks.csv"]
        )
    for step in steps:
        schedules.setdefault(step["task"], []).extend(map(int, step["tokens"].split()))
    return {
        task["task"]: (float(task["quality"]), tuple(schedules[task["task"]]))
        for task in tasks
        if task["quality"]
    }


def dense_qualities() -> dict[tuple[str, int], float]:
    """For each class, by its folder and index."""
    images: dict[tuple[str, int], list[float]] = {}
    for line in (WORK / "test.jsonl").read_text().splitlines()[1:]:
        for image in json.loads(line)["images"]:
            key = Path(image["path"]).parts[0], image["class"]
            images.setdefault(key, []).append(image["dense"]["quality"])
    return {key: statistics.fmean(values) for key, values in images.items()}


@functools.cache
def real_quality(
    folder: str, index: int, method: str, tokens: tuple[int, ...]
) -> float:
    removals = ",".join(
        str(a - b) for a, b in itertools.pairwise((DENSE_TOKENS, *tokens))
    )
    options = [f"--compress={method}", f"--remove={removals}", "--threads=1"]
    images = sorted((WORK / "images/test" / folder).iterdir())
    lines = output_of(
        "infer", "--model", WORK / "model", *options, *images
    ).splitlines()
    logits = [json.loads(line)["logits"] for line in lines]
    return statistics.fmean(
        1 / sum(math.exp(it - row[index]) for it in row) for row in logits
    )


def main() -> None:
    classes = dense_qualities()
    # A seed gives a task the same images under every policy, and its dense quality tells their class.
    unpruned = run("local-dense", "compute.sunlit_s=0.01 compute.eclipse_s=0.01")
    print(
        "| Policy | Method | Tasks | Real loss | Mean error | Bias | Worst | Missed |"
    )
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    everything = []
    for policy, method, count in CASES:
        # The default of 8 is a schedule that was recorded.
        own = " policies.greedy.remove=4" if policy == "greedy" else ""
        tasks = run(policy, f"model.compression={method}{own}")
        pruned = [
            task for task, (_, tokens) in tasks.items() if tokens[-1] < DENSE_TOKENS
        ]
        results = []
        for task in random.Random(1).sample(pruned, count):
            dense, (recorded, tokens) = unpruned[task][0], tasks[task]
            (key,) = (
                key for key, value in classes.items() if abs(value - dense) < 1e-6
            )
            real = real_quality(*key, method, tokens)
            results.append(
                (100 * (dense - real), 100 * (recorded - real), real / dense)
            )
        everything += results
        print_row(f"`{policy}` | {method}", results)
    print_row("All |", everything)


def print_row(title: str, results: list[tuple[float, float, float]]) -> None:
    losses, errors, kept = zip(*results, strict=True)
    sizes = [abs(error) for error in errors]
    figures = [*map(statistics.fmean, [losses, sizes, errors]), max(sizes)]
    cells = " | ".join(f"{figure:.2f}" for figure in figures)
    missed = sum(share < 0.92 for share in kept)
    print(f"| {title} | {len(results)} | {cells} | {missed} |", flush=True)


if __name__ == "__main__":
    main()
