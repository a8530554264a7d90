"""Compares the codec's modelled size and loss with real inference, on the plans of the default policy.

Usage: check_codec.py PROGRAM WORK     where WORK is the folder of scripts/record-ucmerced.sh

The model really runs on the test images, which neither the codec nor its tables have seen. A task is the 15
images of one class. Its loss to the codec is that against the same token schedule with no coding.
"""

import csv
import functools
import itertools
import json
import math
import statistics
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

PROGRAM, WORK = sys.argv[1], Path(sys.argv[2]) / "tome"
IMAGES, LAYERS, TOKENS, WIDTH = 15, 12, 257, 384
REAL = f"workload.images={IMAGES} measured.model_dir={WORK / 'model'} measured.data_dir={WORK / 'images/test'}"
# Seeds that nothing was tuned on, each under a load that calls for other plans.
CASES = {
    301: "workload.rate=40 workload.deadline_s=5 time.horizon_s=1.5",
    302: "workload.rate=28 workload.deadline_s=5 time.horizon_s=2.5",
    303: "workload.rate=10 time.horizon_s=4 links.min_rate_bps=2e6 links.max_rate_bps=2e7 ground.rate_bps=2e6",
}


class Coded(NamedTuple):
    """A task that was coded once."""

    keep: float
    cut: int
    is_pruned: bool
    # The real size over that of each table, and the loss of each.
    sizes: list[float]
    losses: list[float]
    quality: float
    plain_quality: float


def output_of(*arguments: str | Path) -> str:
    command = [PROGRAM, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def tables() -> list[Any]:
    """The model's own, by which the policy planned, and the built-in mean of two backbones."""
    with (WORK / "model/iapetus.codec").open("rb") as file:
        own = json.loads(file.readline())["table"]
    built_in = Path(__file__).parent.parent / "scenarios/data/coding.toml"
    return [own, tomllib.loads(built_in.read_text())]


def at_cut(table: Any, strength: int, column: str, cut: int) -> float:
    points = list(
        zip(table["depths"], table["strengths"][strength][column], strict=True)
    )
    depth = min(max(cut / LAYERS, points[0][0]), points[-1][0])
    (x0, y0), (x1, y1) = next(
        it for it in itertools.pairwise(points) if depth <= it[1][0]
    )
    return float(y0 + (y1 - y0) * (depth - x0) / (x1 - x0))


@functools.cache
def plain_quality(folder: Path, tokens: tuple[int, ...]) -> float:
    removals = ",".join(str(a - b) for a, b in itertools.pairwise((TOKENS, *tokens)))
    options = ["--compress=tome", f"--remove={removals}", "--threads=1"]
    lines = output_of("infer", "--model", WORK / "model", *options, *folder.iterdir())
    index = json.loads((WORK / "model/config.json").read_text())["label2id"][
        folder.name
    ]
    logits = [json.loads(line)["logits"] for line in lines.splitlines()]
    return statistics.fmean(
        1 / sum(math.exp(it - row[index]) for it in row) for row in logits
    )


def coded_tasks(seed: int, load: str) -> list[Coded]:
    settings = f"{REAL} measured.threads=1 seed={seed} {load}"
    with tempfile.TemporaryDirectory() as out:
        output_of(
            "run",
            "ucmerced",
            *(f"--set={it}" for it in settings.split()),
            "--steps",
            "--out",
            out,
        )
        steps, tasks, labels = (
            list(csv.DictReader(Path(out, f"{name}.csv").read_text().splitlines()))
            for name in ["steps", "tasks", "labels"]
        )
    folders = {row["task"]: Path(row["image"]).parent for row in labels}
    found, known = [], tables()
    for task in (task for task in tasks if task["quality"]):
        tokens: list[int] = []
        sent = set()
        is_coded = False
        for step in (step for step in steps if step["task"] == task["task"]):
            tokens += map(int, step["tokens"].split())
            # A pass of the codec is work that runs no layer.
            is_coded ^= step["kind"] == "compute" and not step["tokens"]
            if is_coded and step["kind"] == "transfer":
                sent.add(
                    (
                        len(tokens),
                        8 * int(step["bytes"]) / (IMAGES * tokens[-1] * WIDTH),
                    )
                )
        if len(sent) != 1:
            continue
        ((cut, bits),) = sent
        # Strengths are twice as large as the next, so the size tells which was planned.
        strength = min(
            range(3),
            key=lambda it: abs(math.log(bits / at_cut(known[0], it, "bits", cut))),
        )
        found.append(
            Coded(
                known[0]["strengths"][strength]["keep"],
                cut,
                tokens[cut - 1] < TOKENS,
                [bits / at_cut(table, strength, "bits", cut) for table in known],
                [at_cut(table, strength, "loss", cut) for table in known],
                float(task["quality"]),
                plain_quality(folders[task["task"]], tuple(tokens)),
            )
        )
    print(
        f"Seed {seed}: {len(found)} of {len(tasks)} tasks were coded once.", flush=True
    )
    return found


def print_row(title: str, tasks: list[Coded]) -> None:
    cells = [title, str(len(tasks))]
    for table in range(2):
        errors = [100 * (task.sizes[table] - 1) for task in tasks]
        cells.append(f"{min(errors):+.1f} to {max(errors):+.1f}")
    kept = sum(task.quality for task in tasks) / sum(
        task.plain_quality for task in tasks
    )
    losses = [
        statistics.fmean(task.losses[table] for task in tasks) for table in range(2)
    ]
    worst = max(1 - task.quality / task.plain_quality for task in tasks)
    cells += [f"{100 * loss:.2f}" for loss in [1 - kept, *losses, worst]]
    print(f"| {' | '.join(cells)} |")


def main() -> None:
    tasks = [task for case in CASES.items() for task in coded_tasks(*case)]
    print(
        "\n| Plans | Tasks | Size against its own table % | Against the built-in % "
        "| Real loss % | Its own table's | The built-in | Worst task |\n|---"
        + "|--:" * 7
        + "|"
    )
    for (keep, is_pruned), group in itertools.groupby(
        sorted(tasks, key=lambda it: (-it.keep, it.is_pruned)),
        lambda it: (it.keep, it.is_pruned),
    ):
        members = list(group)
        cuts = ", ".join(map(str, sorted({task.cut for task in members})))
        print_row(
            f"{keep}, {'pruned' if is_pruned else 'dense'}, after layer {cuts}", members
        )
    print_row("All", tasks)


if __name__ == "__main__":
    main()
