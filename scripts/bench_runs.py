"""Times whole runs of a release build. Usage: bench_runs.py PROGRAM PYTHON."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

EXAMPLES = Path(__file__).parent.parent / "examples" / "python"


def measure(program: str, name: str, arguments: list[str]) -> None:
    """Prints a row for one run, geometry and result files included."""
    with tempfile.TemporaryDirectory() as out:
        started = time.monotonic()
        run = subprocess.Popen(
            [program, "run", "--out", out, *arguments], stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(run.pid, 0)
        wall_s = time.monotonic() - started
        if status != 0:
            sys.exit(f"the run of {name} failed")
        summary = json.loads(Path(out, "summary.json").read_text())
    decision = summary["decision_ms"]
    print(
        f"| {name} | {wall_s:.1f} | {usage.ru_maxrss * 1024 / 1e6:.0f} "
        f"| {decision['mean']:.2f} / {decision['p95']:.2f} "
        f"| {summary['released'] / wall_s:,.0f} |",
        flush=True,
    )


def main(program: str, python: str) -> None:
    """Prints the table."""
    print("| Run | Wall s | Peak MB | Decision ms, mean / P95 | Tasks per second |")
    print("|---|--:|--:|--:|--:|")
    for policy in ("iapetus-search", "iapetus", "greedy"):
        measure(program, f"`{policy}`", ["--policy", policy])
    large = [f"--set=constellation.{key}=100" for key in ("planes", "per_plane")]
    measure(program, "`iapetus-search`, 10,000 satellites", large)
    for name, horizon_s in (("a tenth of a day", 8640), ("a day", 86400)):
        longer = [f"--set=time.horizon_s={horizon_s}"]
        measure(program, f"`iapetus-search`, {name}", longer)
    for twin in ("local_twin", "ground_twin"):
        interpreter = f"--set=policies.{twin}.python={python}"
        arguments = [f"--policy={EXAMPLES / twin}.py", interpreter]
        measure(program, f"`{twin}.py`", arguments)


if __name__ == "__main__":
    main(*sys.argv[1:3])
