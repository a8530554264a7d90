"""Prints the table in docs/explanation/evaluation.md of where cutting a model pays once images may be compressed.

Usage: cutting_study.py PROGRAM
"""

import csv
import json
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

PROGRAM = sys.argv[1]
SEEDS = [1, 2, 3]
COMMON = "model.codec=fitted time.horizon_s=120 sources.phase_s=40"
WORLDS = {
    "`paper`": "",
    "20 tasks/s, 5 s deadline": "workload.rate=20 workload.deadline_s=5",
    "Links 10 times slower": "links.min_rate_bps=1e7 links.max_rate_bps=1e8 ground.rate_bps=1e7",
    "Links 30 times slower": "links.min_rate_bps=3.3e6 links.max_rate_bps=3.3e7 ground.rate_bps=3.3e6",
    "Links 100 times slower": "links.min_rate_bps=1e6 links.max_rate_bps=1e7 ground.rate_bps=1e6",
    "A resize 5 times slower": "compute.resize_s=0.005",
}


def run(policy: str, settings: str, seed: int) -> tuple[float, float]:
    """The penalised cost, and the share of the tasks that ran which had layers on several nodes."""
    overrides = [f"--set={it}" for it in f"{COMMON} seed={seed} {settings}".split()]
    nodes = defaultdict(set)
    with tempfile.TemporaryDirectory() as out:
        command = [PROGRAM, "run", f"--policy={policy}", *overrides, "--steps"]
        subprocess.run([*command, "--out", out], capture_output=True, check=True)
        summary = json.loads(Path(out, "summary.json").read_text())
        for step in csv.DictReader(Path(out, "steps.csv").read_text().splitlines()):
            if step["tokens"]:
                nodes[step["task"]].add(step["node"])
    cut = sum(len(it) > 1 for it in nodes.values()) / max(len(nodes), 1)
    return summary["penalised_cost"], cut


def mean(policy: str, settings: str) -> list[float]:
    runs = [run(policy, settings, seed) for seed in SEEDS]
    return [statistics.fmean(column) for column in zip(*runs, strict=True)]


def main() -> None:
    print(
        "| World | Ingress | `greedy`, never cutting | May cut | `iapetus-search` | Its tasks cut % |"
    )
    print("|---|---|--:|--:|--:|--:|")
    for name, world in WORLDS.items():
        for ingress in ["raw", "jpeg"]:
            # Raw images are never resized, so that world would be `paper` again.
            if ingress == "raw" and "resize_s" in world:
                continue
            settings = f"{world} workload.ingress={ingress}"
            whole, _ = mean("greedy", settings)
            may_cut, _ = mean("greedy", f"{settings} policies.greedy.keep=0.119")
            cost, cut = mean("iapetus-search", settings)
            cells = f"{whole:.4f} | {may_cut:.4f} | {cost:.4f} | {100 * cut:.0f}"
            print(f"| {name} | {ingress} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
