"""Compare iapetus-search with the best baseline of each of many random scenarios.

Each scenario is `paper` for 60 s with three sources in turn, under settings that its seed draws.
"""

import argparse
import json
import os
import random
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean

OURS = "iapetus-search"
BASELINES = ["greedy", "janus", "ground-relay", "phoenix", "sps-ao"]


def draw(seed: int) -> dict[str, object]:
    """The settings of one scenario."""
    rng = random.Random(seed)
    slowest_bps = rng.choice([2e7, 5e7, 1e8, 3e8])
    settings: dict[str, object] = {
        "seed": seed,
        "time.horizon_s": 60,
        "sources.phase_s": 20,
        "workload.rate": rng.randint(3, 24),
        "workload.deadline_s": round(20 ** rng.random(), 1),
        "workload.arrivals": rng.choice(["periodic", "poisson", "bursty"]),
        "workload.ingress": rng.choice(["raw", "resized"]),
        "workload.sources": rng.choice([1, 1, 2, 3]),
        "model.backbone": rng.choice(["vit-b16", "vit-l16", "vit-h14", "dinov2-l14"]),
        "model.compression": rng.choice(["tome", "topk"]),
        "links.min_rate_bps": slowest_bps,
        "links.max_rate_bps": slowest_bps * rng.choice([2, 10]),
        "links.fluctuation": rng.random() < 0.3,
        "compute.fluctuation": rng.random() < 0.3,
    }
    if rng.random() < 0.3:
        settings["power.battery_wh"] = rng.choice([1, 3, 6])
    return settings


def tar(program: str, policy: str, settings: dict[str, object]) -> float:
    """The percentage of tasks that `policy` accomplishes."""
    overrides = [f"--set={key}={json.dumps(value)}" for key, value in settings.items()]
    with tempfile.TemporaryDirectory() as out:
        command = [program, "run", "--policy", policy, "--out", out, *overrides]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return 100 * float(json.loads(Path(out, "summary.json").read_text())["tar"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", help="a release build of iapetus")
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args()

    def lead(seed: int) -> float:
        settings = draw(seed)
        best, name = max(
            (tar(arguments.program, name, settings), name) for name in BASELINES
        )
        ours = tar(arguments.program, OURS, settings)
        print(f"seed {seed}: {ours:.1f} % against {best:.1f} % of {name}", flush=True)
        return ours - best

    seeds = range(arguments.first_seed, arguments.first_seed + arguments.count)
    with ThreadPoolExecutor(arguments.jobs) as pool:
        leads = list(pool.map(lead, seeds))
    print(f"The lead in points: mean {mean(leads):.1f}, least {min(leads):.1f}")


if __name__ == "__main__":
    main()
