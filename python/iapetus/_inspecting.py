"""`explain`, `trace`, `check_policy` and `diagnose`: looking into what a policy does."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from ._arguments import count, seconds
from ._host import Host
from ._objects import PolicyLike, name_policies
from ._results import Result, Text, folder_of
from ._settings import PathLike, Settings, inputs_for

if TYPE_CHECKING:
    from pandas import DataFrame


def explain(
    scenario: PathLike | Result = "paper",
    policy: PolicyLike | None = None,
    settings: Settings | None = None,
    seed: int | None = None,
    *,
    task: int,
    trust: bool = False,
) -> Text:
    """How one task was screened, planned and run, or why it was rejected.

    The run is repeated up to that task. So give the arguments that `run` had, or else its results
    folder, or its `Result` if it had an `out`.

    Args:
        scenario: As for `run`, and so are `policy`, `settings`, `seed` and `trust`.
        task: The task's number in `tasks.csv`.
    """
    names, objects = name_policies(None if policy is None else [policy])
    with inputs_for(folder_of(scenario), settings, None, trust) as inputs:
        request = {
            "scenario": inputs.scenario(inputs.overrides(seed)),
            "policy": names[0] if names else None,
            "task": count("task", task, least=0, most=2**62),
        }
        return Text(Host(objects, "", False, inputs.reworded).execute({"explain": request}))


def trace(
    results: PathLike | Result,
    *,
    from_s: float | None = None,
    to_s: float | None = None,
    out: PathLike | None = None,
    repeat: bool = True,
    trust: bool = False,
) -> Path:
    """Writes a run's timeline, which https://ui.perfetto.dev opens, and gives the file's path.

    Args:
        results: The folder of one run, or its `Result` if it had an `out`.
        from_s: The start of a window, in seconds of the run.
        to_s: Its end.
        out: The file. By default it is `trace.json` in the folder.
        repeat: Whether the run may be repeated for what its folder lacks. With `steps` and a `series`
            it lacks nothing.
        trust: As for `run`.
    """
    request = {
        "folder": Path(folder_of(results)),
        "from_s": None if from_s is None else seconds("from_s", from_s, least=0),
        "to_s": None if to_s is None else seconds("to_s", to_s, least=0),
        "out": None if out is None else Path(out),
        "may_repeat": bool(repeat),
        "trust": bool(trust),
    }
    return Path(Host({}, "", progress=False).execute({"trace": request}))


def check_policy(
    policy: PolicyLike,
    scenario: PathLike = "paper",
    settings: Settings | None = None,
    seed: int | None = None,
    *,
    trust: bool = False,
    progress: bool | None = None,
) -> DataFrame:
    """Checks on short runs that a policy makes valid plans, is repeatable, bears edge cases and decides in time.

    The arguments are as for `run`. It gives each `check`, with its `verdict`, which is `ok` or `not run`,
    and a `detail`.

    Raises:
        InputError: Something given is wrong.
        RunError: Some checks failed. Its text has each of them, and why.
    """
    import pandas as pd

    (name,), objects = name_policies([policy])
    with inputs_for(scenario, settings, None, trust) as inputs:
        request = {"scenario": inputs.scenario(inputs.overrides(seed)), "policy": name}
        checks = Host(objects, "check", progress, inputs.reworded).execute({"check_policy": request})
        rows = [(check, verdict, inputs.reworded(detail)) for check, verdict, detail in checks]
    return pd.DataFrame(rows, columns=["check", "verdict", "detail"])


def diagnose(
    scenario: PathLike = "paper",
    policy: PolicyLike = "iapetus",
    settings: Settings | None = None,
    seed: int | None = None,
    *,
    against: PolicyLike = "iapetus-search",
    samples: int = 120,
    trust: bool = False,
) -> Text:
    """Compares a policy's screening with exhaustive scoring, and its planner with another, on a run's states.

    Args:
        scenario: As for `run`, and so are `settings`, `seed` and `trust`.
        policy: The one that runs, and whose planner scores every swarm and mode.
        against: The one that plans the same candidates on the same states.
        samples: How many tasks to examine, evenly spread over the run.
    """
    names, objects = name_policies([policy, against])
    with inputs_for(scenario, settings, None, trust) as inputs:
        request = {
            "scenario": inputs.scenario(inputs.overrides(seed)),
            "policies": names,
            "samples": count("samples", samples, most=10**9),
        }
        return Text(Host(objects, "", False, inputs.reworded).execute({"diagnose": request}))
