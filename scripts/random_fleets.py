"""Compare iapetus-search with the simple baselines on many random fleets without links.

Each fleet has scenes of 0.1 to 5 GB, boards of 5 to 40 W and deadlines of 30 minutes to a day, and is
anything from idle to overloaded. It exits with 1 if ours is more than a point and a task behind on any.
"""

import argparse
import json
import math
import os
import random
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean

OURS = "iapetus-search"
BASELINES = ["greedy", "ground-only", "local-dense"]
IMAGE_BYTES = 600 * 600 * 3
# The times of `[compute]` are for this many images.
TIMED_IMAGES = 32


def write_fleet(seed: int, folder: Path) -> None:
    """Writes one fleet into `folder`, as `fleet.toml` and its stations."""
    rng = random.Random(seed)

    def spread(least: float, most: float) -> float:
        return math.exp(rng.uniform(math.log(least), math.log(most)))

    images = round(spread(0.1e9, 5e9) / IMAGE_BYTES)
    timed_s, board_w = spread(0.3, 30), rng.uniform(5, 40)
    downlink_bps = spread(2e7, 6e8)
    base_w = rng.uniform(3, 12)
    # A load of 1 is about what the board and a pass in every orbit could do together.
    board_rate = TIMED_IMAGES / images / timed_s
    downlink_rate = 0.07 * downlink_bps / 8 / (images * IMAGE_BYTES)
    rate = spread(0.03, 5) * (board_rate + downlink_rate)
    most_tasks = spread(30, 1500)
    horizon_s = min(spread(2, 48) * 3600, most_tasks / rate)
    satellites = max(1, min(rng.randint(1, 12), int(most_tasks / rate / horizon_s)))
    planes = rng.choice([it for it in (1, 2, 3) if satellites % it == 0])
    stations = [
        f"G{number},{rng.uniform(-70, 80):.2f},{rng.uniform(-180, 180):.2f}"
        for number in range(rng.choice([1, 2, 4, 8, 16]))
    ]
    (folder / "stations.csv").write_text("\n".join(["name,lat_deg,lon_deg", *stations]))
    scenario = f"""
seed = {seed}
time.horizon_s = {horizon_s:.0f}
runtime.control = "{rng.choice(["instant", "instant", "routed"])}"
compute.sunlit_s = {timed_s:.3f}
compute.eclipse_s = {timed_s * rng.choice([1, 1, 2]):.3f}

[[shells]]
name = "imager"
relays = false
planes = {planes}
per_plane = {satellites // planes}
phasing = 0
altitude_km = {rng.uniform(450, 700):.0f}
inclination_deg = {rng.choice([53, 97.4])}

[ground]
stations = "stations.csv"
min_elevation_deg = {rng.choice([5, 10, 25])}
rate_bps = {downlink_bps:.0f}
{rng.choice(["", "antennas = 1"])}

[power]
compute_sunlit_w = {board_w:.1f}
compute_eclipse_w = {board_w:.1f}
gsl_w = {rng.uniform(8, 40):.1f}
base_w = {base_w:.1f}
solar_w = {base_w * spread(2, 10):.1f}
battery_wh = {spread(10, 200):.0f}
initial_charge = {rng.choice([1, 1, 0.5])}

[workload]
images = {images}
deadline_s = {spread(1800, 86400):.0f}
rate = {rate:.3e}
sources = {satellites}
arrivals = "{rng.choice(["periodic", "poisson", "bursty"])}"
{rng.choice(["", 'deliver = "ground"', 'deliver = "ground"'])}
"""
    (folder / "fleet.toml").write_text(scenario)


def counts(program: str, policy: str, folder: Path) -> tuple[int, int]:
    """The tasks that the fleet in `folder` releases, and those that `policy` accomplishes."""
    command = [program, "run", "fleet.toml", "--policy", policy, "--out", policy]
    run = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, check=False
    )
    if run.returncode != 0:
        raise RuntimeError(run.stderr)
    summary = json.loads((folder / policy / "summary.json").read_text())
    return summary["released"], summary["accomplished"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "program", type=os.path.abspath, help="a release build of iapetus"
    )
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args()

    def lead(seed: int) -> tuple[float, bool]:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            write_fleet(seed, folder)
            released, ours = counts(arguments.program, OURS, folder)
            best, rival = max(
                (counts(arguments.program, it, folder)[1], it) for it in BASELINES
            )
        is_behind = best - ours > max(1, released / 100)
        verdict = "; BEHIND" if is_behind else ""
        print(
            f"seed {seed}: {ours} of {released} against {best} of {rival}{verdict}",
            flush=True,
        )
        return 100 * (ours - best) / max(released, 1), is_behind

    seeds = range(arguments.first_seed, arguments.first_seed + arguments.count)
    with ThreadPoolExecutor(arguments.jobs) as pool:
        leads, behind = zip(*pool.map(lead, seeds))
    print(f"The lead in points: mean {mean(leads):.1f}, least {min(leads):.1f}")
    print(f"More than a point and a task behind: {sum(behind)} of {len(seeds)}")
    sys.exit(any(behind))


if __name__ == "__main__":
    main()
