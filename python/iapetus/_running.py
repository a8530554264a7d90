"""`run`, `sweep` and `bench`: the program's commands as functions."""

from __future__ import annotations

import dataclasses
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real
from operator import index
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._errors import InputError
from ._host import Host
from ._modules import is_working_directory
from ._objects import Policies, PolicyLike, declare, name_policies
from ._results import Result, read_run, read_table
from ._settings import PathLike, Settings, overrides, to_toml

if TYPE_CHECKING:
    from pandas import DataFrame

# Where a results folder keeps the policies and tables that were given as objects.
_INPUTS = "inputs"
# What `python -m` does, but with the path that it is given in place of the working directory.
_START_WORKER = (
    "import os, sys; os.environ.pop('PYTHONSAFEPATH', None); sys.path[:] = sys.argv[1].split('\\n'); "
    f"from {__package__}._worker import main; main()"
)


def run(
    scenario: PathLike = "paper",
    policy: PolicyLike | None = None,
    settings: Settings | None = None,
    seed: int | None = None,
    *,
    out: PathLike | None = None,
    force: bool = False,
    trust: bool = False,
    steps: bool = False,
    series: float | None = None,
    progress: bool | None = None,
) -> Result:
    """Simulates a scenario under one policy, in this process.

    Args:
        scenario: A preset, a TOML file, a results folder, or `bench/NAME` for one of the benchmark's.
        policy: A built-in name, a Python file, or a `Policy` or its class. Each actor gets a deep copy
            of an object. By default it is the scenario's.
        settings: Changes to the scenario, such as `{"workload.rate": 9}`. A dict is a table, and a
            DataFrame stands for a file, such as `ground.stations`.
        seed: That of every random stream. By default it is the scenario's.
        out: A folder in which to keep the result files, with a pickle of a policy object.
        force: Whether results that `out` already holds are replaced.
        trust: Whether the Python files and pickles of a results folder run although no run of yours
            wrote them.
        steps: Whether to record every step that ran.
        series: How many seconds lie between two samples of every satellite, if those are wanted.
        progress: Whether to show a bar. By default there is one in a notebook or a terminal.

    Raises:
        InputError: Something given is wrong.
        RunError: The run broke off, or the policy proposed an invalid plan.
    """
    names, objects = name_policies(None if policy is None else [policy])
    with _folder(out) as folder:
        changes = _changes(settings, seed, folder)
        changes += declare(objects if out else {}, folder / _INPUTS, force=force, trust=trust)
        request = {
            "scenario": {"source": os.fspath(scenario), "overrides": changes, "trust": bool(trust)},
            "policy": names[0] if names else None,
            "out": folder,
            "force": bool(force),
            "steps": bool(steps),
            "series_s": None if series is None else _seconds("series", series),
        }
        host = Host(objects, "task", progress)
        host.execute({"run": request})
        instances = [instance for server in host.servers for instance in server.instances.values()]
        return dataclasses.replace(read_run(folder), folder=folder if out else None, instances=instances)


def sweep(
    scenario: PathLike = "paper",
    policy: Policies | None = None,
    settings: Settings | None = None,
    seed: int | None = None,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int = 1,
    out: PathLike | None = None,
    force: bool = False,
    trust: bool = False,
    steps: bool = False,
    jobs: int | None = None,
    timeout: float = 60,
    progress: bool | None = None,
) -> DataFrame:
    """Runs every policy under every setting and seed, each in a process of its own. It gives `sweep.csv`.

    Args:
        scenario: As for `run`.
        policy: One policy, a list of them, or a dict that names objects.
        settings: As for `run`.
        seed: The first seed.
        vary: The values of some settings, such as `{"workload.rate": [3, 5]}`. Every combination is run.
        seeds: How many seeds.
        out: A folder in which to keep the runs. Those that it already has are not run again.
        force: Whether they are run again all the same.
        trust: As for `run`. It also covers the pickles that `out` has of these policies.
        steps: Whether each run in `out` records every step.
        jobs: How many runs go at once. By default there is one for each core.
        timeout: The seconds that a policy may take over one call.
        progress: As for `run`.

    Raises:
        InputError: Something given is wrong.
        RunError: Some runs failed. The others are kept in `out`.
    """
    names, objects = name_policies(policy)
    with _folder(out) as folder:
        changes = _changes(settings, seed, folder)
        changes += declare(objects, folder / _INPUTS, force=force, trust=trust)
        request = {
            "scenario": {"source": os.fspath(scenario), "overrides": changes, "trust": bool(trust)},
            "policies": names,
            "vary": [(key, _values(key, values, folder)) for key, values in (vary or {}).items()],
            "seeds": _count("seeds", seeds),
            "out": folder,
            "workers": _workers(jobs, force, timeout, steps),
        }
        Host(objects, "run", progress).execute({"sweep": request})
        return read_table(folder / "sweep.csv")


def bench(
    policy: Policies | None = None,
    scenarios: str | Sequence[str] = (),
    *,
    settings: Settings | None = None,
    quick: bool = False,
    seed: int = 1,
    seeds: int | None = None,
    out: PathLike | None = None,
    force: bool = False,
    trust: bool = False,
    jobs: int | None = None,
    timeout: float = 60,
    progress: bool | None = None,
) -> DataFrame:
    """Runs policies on the benchmark. It gives `bench.csv`, with a row for each scenario, policy and seed.

    Args:
        policy: As for `sweep`. By default they are those of `iapetus bench`.
        scenarios: Names of the benchmark's scenarios. By default all are run.
        settings: Changes to the policies' own settings.
        quick: Whether the runs are shorter.
        seed: The first seed. Tune on others than you report, such as those from 101.
        seeds: How many seeds. By default as many as `iapetus bench` takes, which is fewer if `quick`.
        out: As for `sweep`, and so are `force`, `trust`, `jobs`, `timeout` and `progress`.
    """
    names, objects = name_policies(policy)
    if policy is not None and not names:
        raise InputError("the benchmark needs a policy")
    count = None if seeds is None else _count("seeds", seeds)
    first = _count("seed", seed, least=0, most=2**62)
    with _folder(out) as folder:
        changes = _changes(settings, None, folder)
        changes += declare(objects, folder / _INPUTS, force=force, trust=trust)
        request = {
            "names": [scenarios] if isinstance(scenarios, str) else list(scenarios),
            "policies": names or None,
            "overrides": changes,
            "quick": bool(quick),
            "first_seed": first,
            "seeds": count,
            "out": folder,
            "workers": _workers(jobs, force, timeout, steps=False),
        }
        Host(objects, "run", progress).execute({"bench": request})
        return read_table(folder / "bench.csv")


@contextmanager
def _folder(out: PathLike | None) -> Iterator[Path]:
    if out:
        yield Path(out)
    else:
        with tempfile.TemporaryDirectory(prefix="iapetus-") as scratch:
            yield Path(scratch)


def _changes(settings: Settings | None, seed: int | None, folder: Path) -> list[str]:
    seeded = {} if seed is None else {"seed": seed}
    return overrides({**(settings or {}), **seeded}, folder / _INPUTS)


def _values(key: str, values: Iterable[Any], folder: Path) -> list[str]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"vary `{key}`: it needs a list of values, not {values!r}")
    # A plain word goes without quotes, as on the command line, since the tables show it as it is.
    return [value if _is_word(value) else to_toml(key, value, folder / _INPUTS) for value in values]


def _is_word(value: Any) -> bool:
    is_word = isinstance(value, str) and value.replace("-", "_").isidentifier()
    return is_word and value not in ("true", "false", "inf", "nan", "-inf", "-nan")


def _workers(jobs: int | None, force: bool, timeout: float, steps: bool) -> dict[str, Any]:
    path = [os.path.abspath(it) for it in sys.path if not is_working_directory(it)]
    # This package itself may be in the working directory.
    package = [str(Path(__file__).parents[1])] if is_working_directory(str(Path(__file__).parents[1])) else []
    return {
        "program": sys.executable,
        "arguments": ["-c", _START_WORKER, "\n".join(path + package), repr(_seconds("timeout", timeout))],
        "module_path": [os.path.abspath(it) for it in sys.path],
        "jobs": None if jobs is None else _count("jobs", jobs),
        "force": bool(force),
        "steps": bool(steps),
    }


def _count(name: str, value: int, least: int = 1, most: int = 10_000) -> int:
    if not hasattr(value, "__index__") or not least <= value <= most:
        raise InputError(f"`{name}` must be a whole number from {least} to {most}, not {value!r}")
    return index(value)


def _seconds(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 1e-3 <= float(value) <= 1e9:
        raise InputError(f"`{name}` must be a number of seconds from 0.001 to 1e9, not {value!r}")
    return float(value)
