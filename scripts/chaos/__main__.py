"""Runs a deployment in network namespaces, does it one harm after another, and checks the outcome.

The seed fixes the faults, but not how they interleave with the run. It exits with 0 if every check
holds, with 1 if one does not, and with 3 if this machine cannot make the namespaces.
"""

import argparse
import csv
import itertools
import json
import random
import re
import shutil
import signal
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from hosts import DEADLINE_S, ROUTER, SOURCE, Deployment, Failure
from network import enter_namespaces
from truth import check_truth
from witness import Fault, Witness

# How often each kind comes up in a round, for each machine.
WEIGHTS = {"partition": 3, "loss": 3, "delay": 3, "stop": 3, "kill": 1}
LONG = "long-"
WEIGHTS |= {LONG + harm: 1 for harm in ("partition", "stop", "kill")}
# A host says that it hears another for 3 s after it last did, so a shorter calm proves nothing.
CALM_S = 4
GIVE_UP_S = 90
# Memory is compared only over runs of this length, and may rise by this factor.
LEVEL_AFTER_S, LEVEL = 600, 1.2


@dataclass
class Notes:
    """What was seen while the run went on."""

    healing_s: dict[str, list[float]] = field(default_factory=dict)
    kills: Counter[str] = field(default_factory=Counter)
    rows: set[str] = field(default_factory=set)
    memory_mb: dict[str, list[float]] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/chaos", description=__doc__)
    add = parser.add_argument
    add("program", type=Path, help="the iapetus binary")
    add("--seed", type=int, default=1)
    add("--count", type=int, help="stop after this many faults")
    add("--minutes", type=float, help="or after this long (default: 5)")
    add(
        "--faults",
        nargs="+",
        choices=WEIGHTS,
        help="only these, to each machine in turn",
    )
    add(
        "--seconds",
        type=float,
        nargs=2,
        default=[2, 20],
        help="the shortest and longest fault",
    )
    add(
        "--long-seconds",
        type=float,
        nargs=2,
        default=[30, 80],
        help="the same for the long faults, which outlast a task's life",
    )
    add(
        "--spare",
        metavar="HOST",
        help="never kill this host, so that a leak in it would show",
    )
    add("--hosts", type=int, default=3, choices=range(3, 65), metavar="N")
    add("--router", action="store_true", help="connect the hosts through a router")
    add(
        "--untimed",
        action="store_true",
        help="on a busy machine: check no promise about time",
    )
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="for the scenario",
    )
    add("--out", type=Path, help="a new folder, in which to keep the logs and results")
    options = parser.parse_args()
    if not options.program.is_file():
        parser.error(f"there is no program {options.program}")
    if options.out and options.out.exists():
        parser.error(f"{options.out} exists already")
    if options.minutes is None and options.count is None:
        options.minutes = 5
    return options


def faults(options: argparse.Namespace, lab: Deployment) -> Iterator[tuple[str, str]]:
    """Kinds of fault and their victims, in rounds that leave none out."""
    if options.faults:
        deck = list(itertools.product(options.faults, lab.hosts))
    else:
        deck = list(itertools.product(Counter(WEIGHTS).elements(), lab.machines))
    spared = [("kill", options.spare), (LONG + "kill", options.spare)]
    deck = [card for card in deck if card not in spared]
    dealer = random.Random(f"{options.seed} order")
    while True:
        if not options.faults:
            dealer.shuffle(deck)
        yield from deck


def inflict(
    lab: Deployment, kind: str, victim: str, length_s: float, severity: float
) -> tuple[Fault, list[str]]:
    """Does one harm and undoes it. The answer also has the rows that were on the disk in between."""
    port, process = lab.network.ports[victim], lab.processes[victim]
    port.is_cut = kind == "partition"
    port.loss = 0.3 * severity if kind == "loss" else 0.0
    port.delay_s = 0.3 * severity if kind == "delay" else 0.0
    if kind in ("stop", "kill"):
        process.send_signal(signal.SIGSTOP if kind == "stop" else signal.SIGKILL)
    began = time.monotonic()
    time.sleep(length_s)
    rows = lab.rows_so_far()
    fault = Fault(kind, victim, began, time.monotonic())
    port.mend()
    if kind == "stop":
        process.send_signal(signal.SIGCONT)
    elif kind == "kill":
        process.wait()
        lab.start(victim)
    return fault, rows


def await_calm(lab: Deployment) -> float:
    """Waits until every host hears every other, and says how long that took."""
    started = calm_since = time.monotonic()
    while time.monotonic() - calm_since < CALM_S:
        wrong = lab.unheard()
        if wrong and time.monotonic() - started > GIVE_UP_S:
            raise Failure(f"after {GIVE_UP_S} s, {'; '.join(wrong)}")
        time.sleep(0.1 * len(lab.hosts))
        if wrong:
            calm_since = time.monotonic()
    return calm_since - started


def run_faults(
    options: argparse.Namespace, lab: Deployment, witness: Witness, notes: Notes
) -> None:
    dice, started = random.Random(options.seed), time.monotonic()
    for number, (kind, victim) in enumerate(
        itertools.islice(faults(options, lab), options.count)
    ):
        if (
            options.minutes is not None
            and time.monotonic() - started > 60 * options.minutes
        ):
            return
        harm = kind.removeprefix(LONG)
        shortest_s, longest_s = (
            options.seconds if harm == kind else options.long_seconds
        )
        length_s, severity = dice.uniform(shortest_s, longest_s), dice.uniform(0.1, 1)
        bystanders = [host for host in lab.hosts if victim not in (host, ROUTER)]
        read = {host: len(lab.log(host)) for host in bystanders}
        now_s = witness.run_time_s(time.monotonic())
        news = (
            f"{number + 1}: at {now_s:.0f} s, {kind} of {victim} for {length_s:.1f} s"
        )
        print(news, end="", flush=True)

        fault, rows = inflict(lab, harm, victim, length_s, severity)
        healing_s = await_calm(lab)
        fault.healed = time.monotonic()
        witness.faults.append(fault)
        notes.rows.update(rows)

        print(f"; all were heard {healing_s:.1f} s after it", flush=True)
        notes.healing_s.setdefault(kind, []).append(healing_s)
        notes.kills[victim] += harm == "kill"
        for host in lab.hosts:
            notes.memory_mb.setdefault(host, []).append(lab.memory_mb(host))
        if options.untimed:
            continue
        if healing_s > 10:
            notes.problems.append(f"fault {number + 1} took over 10 s to heal")
        for host in bystanders:
            silent = re.findall(
                r"host `(.*)` has gone silent", lab.log(host)[read[host] :]
            )
            for other in sorted(set(silent) - {victim}):
                notes.problems.append(f"in fault {number + 1}, {host} lost {other}")


def check_results(folder: Path, witness: Witness, notes: Notes) -> None:
    lines = (folder / "tasks.csv").read_text().splitlines()
    rows = list(csv.DictReader(lines))
    released = json.loads((folder / "summary.json").read_text())["released"]
    outcomes = Counter(row["reason"] or row["outcome"] for row in rows)
    print(
        f"{len(rows)} tasks: "
        + ", ".join(f"{n} {name}" for name, n in outcomes.most_common())
    )
    if [int(row["task"]) for row in rows] != list(range(released)):
        notes.problems.append(f"the {released} tasks do not have exactly one row each")
    if lost := notes.rows - set(lines):
        notes.problems.append(
            f"{len(lost)} rows were written and then lost, such as {min(lost)}"
        )
    if not outcomes["accomplished"]:
        notes.problems.append("no task was accomplished")
    # A record dies only with its source: while the task is open, or waits out the fault before.
    at, source_dead_s = witness.run_time_s, []
    for before, fault in itertools.pairwise([None, *witness.faults]):
        if fault and (fault.harm, fault.victim) == ("kill", SOURCE):
            since_s = at((before or fault).began) - 2 * DEADLINE_S
            source_dead_s.append((since_s, at(fault.healed)))
    for row in rows:
        release_s = float(row["release_s"])
        is_excused = any(
            since_s <= release_s <= back_s for since_s, back_s in source_dead_s
        )
        if row["reason"] == "host_lost" and not is_excused:
            notes.problems.append(
                f"task {row['task']} has no record, though its source lived"
            )


def report(lab: Deployment, notes: Notes, wall_s: float) -> None:
    for kind, times in notes.healing_s.items():
        median, worst = statistics.median(times), max(times)
        print(
            f"{kind}: {len(times)}, healed in a median of {median:.1f} s, at worst {worst:.1f} s"
        )
    print("machine      kills  kB/s out  kB/s in  most MB in each quarter")
    for machine, port in lab.network.ports.items():
        samples = notes.memory_mb.get(machine, [])
        parts = [
            samples[len(samples) * n // 4 : len(samples) * (n + 1) // 4]
            for n in range(4)
        ]
        peaks = [max(part) for part in parts if part]
        sent, received = (
            port.sent_bytes / wall_s / 1e3,
            port.received_bytes / wall_s / 1e3,
        )
        memory = " ".join(f"{peak:.0f}" for peak in peaks)
        print(
            f"{machine:<12} {notes.kills[machine]:>5} {sent:>9.1f} {received:>8.1f}  {memory}"
        )
        if (
            wall_s > LEVEL_AFTER_S
            and len(peaks) == 4
            and peaks[3] > LEVEL * max(peaks[:2])
        ):
            notes.problems.append(f"the memory of {machine} is not level")


def main() -> int:
    options = parse_arguments()
    if problem := enter_namespaces():
        print(
            f"No chaos was run, since network namespaces cannot be made here: {problem}"
        )
        return 3
    folder = (options.out or Path(tempfile.mkdtemp(prefix="chaos."))).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    notes = Notes()
    try:
        program = options.program.resolve()
        lab = Deployment(
            program, folder, options.hosts, options.router, options.seed, options.set
        )
        witness, started = Witness(lab), time.monotonic()
        for machine in reversed(lab.machines):
            lab.start(machine)
        print(
            f"All {len(lab.hosts)} hosts were in the run after {await_calm(lab):.1f} s"
        )
        run_faults(options, lab, witness, notes)
        notes.rows.update(lab.rows_so_far())
        witness.stop_timing()
        lab.finish()
        report(lab, notes, time.monotonic() - started)
        check_results(folder / "results", witness, notes)
        notes.problems += check_truth(lab, witness, not options.untimed)
    except Failure as failure:
        notes.problems.append(str(failure))
    if notes.problems:
        print(
            "\nFAILED: "
            + "\nFAILED: ".join(notes.problems)
            + f"\nThe logs are in {folder}"
        )
        return 1
    if not options.out:
        shutil.rmtree(folder)
    print("Every check holds.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
