"""Holds the accomplished tasks of a run against their steps, and against the wall clock."""

import csv
import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

from hosts import DEADLINE_S, Deployment
from witness import Witness

Row = dict[str, str]

# The hosts' allowance for lag, and what the script's idea of the run's time may be wrong by.
SLACK_S = 0.5
# From a task's end until the script sees its row: two messages, a flush and a look.
ROW_DELAY_S = 1.5
# After a fault, a record may wait this long to be sent again.
RESEND_S = 6
LAYERS = 24


def read(path: Path) -> list[Row]:
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def length_s(step: Row) -> float:
    return float(step["end_s"]) - float(step["start_s"])


def has_all_steps(task: Row, steps: list[Row]) -> bool:
    """Whether the steps, in order, take the data from the source through every layer."""
    holder, layers = task["source"], 0
    for step in steps:
        if step["node"] != holder or step["first_layer"] not in ("", str(layers + 1)):
            return False
        holder, layers = step["to"] or holder, layers + len(step["tokens"].split())
    computing_s = sum(length_s(step) for step in steps if step["kind"] == "compute")
    return (
        layers == LAYERS
        and sum(step["kind"] == "transfer" for step in steps) == int(task["hops"])
        and abs(computing_s - float(task["compute_s"])) < 1e-6
    )


def earliest_end_s(
    task: Row, steps: list[Row], awake: Callable[[str, float], float]
) -> float:
    """When a task can really have ended, given that no step starts or ends on a frozen host."""
    time_s = float(task["release_s"])
    for step in steps:
        start_s = awake(step["node"], time_s)
        time_s = awake(
            step["node"], max(start_s + length_s(step), float(step["end_s"]))
        )
    return time_s


def check_truth(lab: Deployment, witness: Witness, is_timed: bool) -> Iterator[str]:
    """Yields each problem."""
    folder, host_of = lab.folder / "results", lab.placement()
    at = witness.run_time_s
    freezes = [fault for fault in witness.faults if fault.harm == "stop"]

    def awake(node: str, time_s: float) -> float:
        for freeze in freezes:
            start_s, end_s = at(freeze.began) + SLACK_S, at(freeze.ended) - SLACK_S
            if freeze.victim == host_of(node) and start_s < time_s < end_s:
                return end_s
        return time_s

    rows = read(folder / "steps.csv")
    if copies := len(rows) - len({tuple(row.values()) for row in rows}):
        yield f"{copies} steps are there more than once"
    steps = defaultdict(list)
    for row in sorted(rows, key=lambda row: float(row["start_s"])):
        steps[row["task"]].append(row)

    tasks = [it for it in read(folder / "tasks.csv") if it["outcome"] == "accomplished"]
    disturbed = 0
    for task in tasks:
        number, release_s = task["task"], float(task["release_s"])
        # A task that was planned again also has the steps of the plans that failed.
        if task["recoveries"] != "0":
            continue
        if not has_all_steps(task, steps[number]):
            yield f"task {number} is accomplished, and does not have all its steps"
        finish_s, deadline_s = float(task["finish_s"]), release_s + DEADLINE_S
        end_s = earliest_end_s(task, steps[number], awake)
        if end_s > min(finish_s, deadline_s) + 1e-6:
            yield f"task {number} claims {finish_s:.1f} s, but a frozen host held it until {end_s:.1f} s"
        # Unless a fault held its record up, the row itself proves that the task had ended.
        seen_s = at(witness.appeared.get(int(number), lab.ended))
        if seen_s > deadline_s + ROW_DELAY_S:
            disturbed += 1
            if is_timed and not any(
                at(fault.began) < deadline_s + ROW_DELAY_S
                and seen_s < at(fault.healed) + RESEND_S
                for fault in witness.faults
            ):
                yield f"task {number} was due at {deadline_s:.1f} s, and its row came at {seen_s:.1f} s"
    print(
        f"{len(tasks)} accomplished tasks were held against {len(rows)} steps and "
        f"{len(freezes)} freezes; the rows of {disturbed} came after their deadline"
    )

    summary = json.loads((folder / "summary.json").read_text())
    for freeze in freezes:
        lag_s = summary.get("worst_lag_s", {}).get(freeze.victim) or 0
        frozen_s = freeze.ended - freeze.began
        if freeze.victim in lab.hosts and lag_s < frozen_s - SLACK_S:
            yield f"{freeze.victim} was frozen for {frozen_s:.1f} s, and its worst lag is {lag_s:.1f} s"
