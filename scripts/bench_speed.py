"""Times a build of Iapetus beside an earlier one, and at ten times each size. docs/speed.md has the method."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from bench_cases import Cases, Run, mesh_backlog, walker

# Runs that are compared take turns for this many rounds, or until they have had this long together.
ROUNDS, ENOUGH_S = 5, 20.0
MOST_GROWTH = 12


@dataclass
class Usage:
    """What a run has taken."""

    cpu_s: float
    peak_mb: float
    decision_ms: float


def run_once(program: str, arguments: Run) -> Usage:
    """One run, geometry and result files included."""
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile("w+") as errors:
        command = [program, "run", "--out", out, *arguments]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=errors)
        _, status, used = os.wait4(process.pid, 0)
        if status != 0:
            errors.seek(0)
            sys.exit(f"this failed: {' '.join(command)}\n{errors.read()}")
        summary = json.loads(Path(out, "summary.json").read_text())
    cpu_s, peak_mb = used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6
    return Usage(cpu_s, peak_mb, summary["decision_ms"]["mean"])


def in_turn(runs: list[tuple[str, Run]]) -> list[Usage]:
    """The least of each figure for each program and run. Noise only ever adds to them."""
    rounds: list[list[Usage]] = []
    while (
        len(rounds) < ROUNDS
        and sum(it.cpu_s for one in rounds for it in one) < ENOUGH_S
    ):
        rounds.append([run_once(*run) for run in runs])
    return [
        Usage(
            min(it.cpu_s for it in own),
            min(it.peak_mb for it in own),
            min(it.decision_ms for it in own),
        )
        for own in zip(*rounds)
    ]


def print_row(*cells: str) -> None:
    """A row of a Markdown table."""
    print("| " + " | ".join(cells) + " |", flush=True)


def print_pair(work: str, now: float, before: float, target: str) -> None:
    """A figure of both builds, with their ratio."""
    cells = [f"{it:,.0f}" if it >= 100 else f"{it:.2f}" for it in (before, now)]
    print_row(work, *cells, f"{now / before:.2f}", target)


def steps_per_second(python: str, environment: str) -> float:
    """Of a Gymnasium environment, in the package that `python` has."""
    script = Path(__file__).with_name("bench_python.py")
    return float(subprocess.check_output([python, script, environment], text=True))


def compare(programs: list[str], pythons: list[str] | None, cases: Cases) -> None:
    """Prints the table of the two `programs`, of which the earlier build is the second."""

    def figure(work: str, run: Run, target: str) -> None:
        now, before = in_turn([(program, run) for program in programs])
        print_pair(work, now.cpu_s, before.cpu_s, target)

    def quotient(
        work: str, runs: list[Run], read: Callable[[Usage], float], target: str
    ) -> None:
        used = in_turn([(program, run) for program in programs for run in runs])
        now, before = (read(used[at]) / read(used[at + 1]) for at in (0, 2))
        print_pair(work, now, before, target)

    print_row("Work", "Earlier build", "This build", "Ratio", "Target")
    print("|---|--:|--:|--:|---|")
    figure("The default run, CPU s", [], "A ratio of 0.6")
    figure("The same under `iapetus`", ["--policy=iapetus"], "A ratio of 0.5")
    figure("The same under `greedy`", ["--policy=greedy"], "")
    for name in ("Tasks", "Layers") if pythons else ():
        rates = [
            [steps_per_second(python, name) for python in pythons or ()]
            for _ in range(ROUNDS)
        ]
        now, before = map(max, zip(*rates))
        print_pair(f"`{name}-v0`, steps a second", now, before, "A ratio of 2")
    quotient(
        "CPU time of 40 shells over that of 10",
        [cases.shells(40), cases.shells(10)],
        lambda it: it.cpu_s,
        "4",
    )
    large = [*walker(100, 100), "--set=time.horizon_s=60"]
    quotient(
        "Memory of routed control over instant, at 10,000 satellites",
        [[*large, "--set=runtime.control=routed"], large],
        lambda it: it.peak_mb,
        "1.5",
    )
    quotient(
        "CPU time of a backlog of 10,000 tasks over one of 2,500",
        [mesh_backlog(10_000), mesh_backlog(2500)],
        lambda it: it.cpu_s,
        "5",
    )
    moving = ["--set=time.horizon_s=1000", "--set=sources.phase_s=10"]
    quotient(
        "A decision at 10,000 satellites over one at 528",
        [[*walker(100, 100), *moving], moving],
        lambda it: it.decision_ms,
        "1.2",
    )


def grow(program: str, cases: Cases) -> None:
    """Prints the table of what ten times each size takes."""
    print_row("Ten times the", "To", "CPU s", "Times", "Peak MB", "Times")
    print("|---|--:|--:|--:|--:|--:|")
    for name, (usual, run) in cases.growing().items():
        small, large = in_turn([(program, run(size)) for size in (usual, 10 * usual)])
        time, memory = (
            f"{ratio:.1f}" + (", missed" if ratio > MOST_GROWTH else "")
            for ratio in (large.cpu_s / small.cpu_s, large.peak_mb / small.peak_mb)
        )
        cpu_s, peak_mb = f"{large.cpu_s:.1f}", f"{large.peak_mb:.0f}"
        print_row(name, f"{10 * usual:,}", cpu_s, time, peak_mb, memory)


def main() -> None:
    """Prints both tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", help="a release build")
    parser.add_argument(
        "earlier", nargs="?", help="one to compare with; without it, only growth"
    )
    parser.add_argument(
        "--pythons",
        nargs=2,
        metavar=("THIS", "EARLIER"),
        help="interpreters that have the two builds' packages, for the environments",
    )
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        cases = Cases(Path(folder))
        if arguments.earlier:
            compare([arguments.program, arguments.earlier], arguments.pythons, cases)
            print()
        grow(arguments.program, cases)


if __name__ == "__main__":
    main()
