"""The search that chose the settings of `paper-fitted`. It prints each step; see docs/explanation/paper-fitted.md.

It sees only the paper's load experiment, on a validation seed, and with the learners of `paper`.
Usage: python3 scripts/fit_preset.py BINARY
"""

from __future__ import annotations

import json
import math
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from statistics import fmean
from typing import Any

SEED = 101

# By policy and tasks a second: TAR in %, and where they are published, mean latency in s and draw in J.
PUBLISHED: dict[tuple[str, int], tuple[float, ...]] = {
    ("iapetus", 9): (61.85,),
    ("iapetus", 5): (91.60, 6.98, 6.07),
    ("iapetus", 3): (94.94,),
    ("phoenix", 9): (28.00,),
    ("phoenix", 5): (math.nan, 15.22, 25.96),
    ("phoenix", 3): (87.42,),
    ("maratd3", 9): (60.85,),
    ("maratd3", 5): (65.54, 14.84, 20.80),
    ("sps-ao", 5): (63.60, 5.40, 17.97),
    ("local-dense", 5): (24.66, 28.90, 3.77),
    ("ground-only", 5): (5.56, 29.15, 8.21),
}

# The paper states this one, so it is not searched.
STATED = ("rules.ready_times=true",)

# The values of each setting, the first of which the search starts from. None leaves it as in `paper`.
CHOICES: dict[str, list[str | None]] = {
    "links.terminals": ["2", "1", "3", None],
    "rules.fixed_paths": ["1", "2", "4", None],
    "policies.phoenix.one_target": ["true", None],
    "predictor.margin": ["0", None],
    "power.sunlight_credit": ["false", None],
    "ground.min_elevation_deg": [None, "35", "20"],
}

# The settings that only one policy reads. The others' runs need not be done again for them.
OWNERS = {"policies.phoenix.one_target": "phoenix", "predictor.margin": "iapetus"}

# What a latency or a draw that is wrong by a factor of e counts for, in points of TAR.
RATIO_WEIGHT = 2.0

# A change must lower the error by this much to be kept.
LEAST_GAIN = 0.05


@cache
def run(policy: str, settings: tuple[str, ...]) -> Any:
    """The summary of one run."""
    command = [
        sys.argv[1],
        "run",
        "paper",
        "--json",
        "--seed",
        str(SEED),
        "--policy",
        policy,
    ]
    command += [f"--set={setting}" for setting in STATED + settings]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def errors(point: dict[str, str | None]) -> tuple[float, float]:
    """The mean error of the TARs in points, and that of the logs of the latencies and draws."""

    def summary(case: tuple[str, int]) -> Any:
        policy, rate = case
        read = [
            key
            for key, value in point.items()
            if value and OWNERS.get(key, policy) == policy
        ]
        return run(
            policy, (f"workload.rate={rate}", *(f"{key}={point[key]}" for key in read))
        )

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        summaries = list(pool.map(summary, PUBLISHED))
    tars, ratios = [], []
    for ours, (tar, *means) in zip(summaries, PUBLISHED.values()):
        if not math.isnan(tar):
            tars.append(abs(100 * ours["tar"] - tar))
        for name, published in zip(["latency_s", "battery_j"], means):
            ratios.append(abs(math.log(ours[name]["mean"] / published)))
    return fmean(tars), fmean(ratios)


def main() -> None:
    """Tries each setting's other values in turn, once, and keeps each that lowers the error."""
    print(
        "| Tried | TAR error, points | Latency and draw, mean log ratio | Error | Kept |"
    )
    print("|---|--:|--:|--:|---|")
    best = {key: values[0] for key, values in CHOICES.items()}
    least = math.inf
    trials: list[dict[str, str | None]] = [{}]
    trials += [{key: value} for key, values in CHOICES.items() for value in values[1:]]
    for trial in trials:
        tar, ratio = errors(best | trial)
        error = tar + RATIO_WEIGHT * ratio
        is_kept = error < least - LEAST_GAIN
        if is_kept:
            best, least = best | trial, error
        names = [
            f"`{key}` " + (f"= {value}" if value else "as in `paper`")
            for key, value in trial.items()
        ]
        cells = [
            *(names or ["The start"]),
            f"{tar:.2f}",
            f"{ratio:.2f}",
            f"{error:.2f}",
        ]
        print("| " + " | ".join([*cells, "yes" if is_kept else ""]) + " |", flush=True)
    print(
        "\nChosen:",
        *STATED,
        *(f"{key}={value}" for key, value in best.items() if value),
    )


if __name__ == "__main__":
    main()
