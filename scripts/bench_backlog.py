"""Prints how much more CPU time ten times the backlog takes, and ten times the horizon.

Usage: bench_backlog.py PROGRAM [SCENARIO]. SCENARIO runs for two days, and for a tenth of that.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

POLICIES = ["iapetus-search", "ground-only"]
ORBIT_S, PASS_S, WEEK_S = 5700, 400, 604_800
# One satellite, whose board and passes take days over the larger backlog.
ONE_IMAGER = f"""
contacts.file = "passes.csv"
time.horizon_s = 1000
compute.sunlit_s = 40
workload = {{ deadline_s = {WEEK_S}, deliver = "ground", sources = 1 }}
"""
# The paper's mesh, with far more tasks than it can serve as they come.
MESH = ["paper", "--set=workload.rate=100", "--set=workload.deadline_s=3000"]


def measure(program: str, arguments: list[str]) -> tuple[float, float, int]:
    """The CPU seconds of one run, its peak megabytes and its tasks."""
    with tempfile.TemporaryDirectory() as out:
        command = [program, "run", "--out", out, *arguments]
        run = subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(run.pid, 0)
        if status != 0:
            sys.exit(f"this failed: {' '.join(command)}")
        summary = json.loads(Path(out, "summary.json").read_text())
    cpu_s = usage.ru_utime + usage.ru_stime
    return cpu_s, usage.ru_maxrss * 1024 / 1e6, summary["released"]


def compare(program: str, name: str, run: list[str], key: str, most: float) -> None:
    """Prints a row for each policy, with `key` at a tenth of `most` and at `most`."""
    for policy in POLICIES:
        (small_s, _, _), (large_s, peak_mb, tasks) = (
            measure(program, [*run, f"--policy={policy}", f"--set={key}={value}"])
            for value in (most / 10, most)
        )
        print(
            f"| {name} | `{policy}` | {tasks:,} | {large_s:.1f} | {peak_mb:.0f} "
            f"| {large_s / small_s:.1f} |",
            flush=True,
        )


def main(program: str, scenario: str = "wildfire") -> None:
    """Prints the table."""
    print("| Ten times | Policy | Tasks | CPU s | Peak MB | Times a tenth's CPU s |")
    print("|---|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        passes = "".join(
            f"gsl,SAT,GS,{start},{start + PASS_S},3e8,0.005\n"
            for start in range(ORBIT_S, 2 * WEEK_S, ORBIT_S)
        )
        header = "kind,a,b,start_s,end_s,rate_bps,delay_s\n"
        Path(folder, "passes.csv").write_text(header + passes)
        Path(folder, "imager.toml").write_text(ONE_IMAGER)
        imager = [str(Path(folder, "imager.toml"))]
        compare(program, "One imager's backlog", imager, "workload.rate", 40)
    compare(program, "A mesh's backlog", MESH, "time.horizon_s", 250)
    compare(program, "The horizon", [scenario], "time.horizon_s", 172_800)


if __name__ == "__main__":
    main(*sys.argv[1:3])
