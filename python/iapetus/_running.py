"""`run`, `sweep` and `bench`: the program's commands as functions."""

from __future__ import annotations

import dataclasses
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

from ._arguments import count, seconds
from ._cluster import Cluster
from ._errors import InputError
from ._host import Host
from ._launch import worker_arguments
from ._objects import Policies, PolicyLike, declare, name_policies
from ._results import Result, read_run, read_table
from ._settings import Inputs, PathLike, Settings, inputs_for

if TYPE_CHECKING:
    from pandas import DataFrame

# How many runs an executor is given at once. Each holds a thread and an open file here while it waits.
_CLUSTER_JOBS = 200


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
        settings: Changes to the scenario, such as `{"workload.rate": 9}`. A dict is a table. A
            DataFrame or a list of dicts stands for a file, such as `ground.stations`, or for a list of
            tables, such as `workload.classes`. `constellation.elements` also takes Keplerian elements, and
            element sets as text.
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
    with inputs_for(scenario, settings, out, trust) as inputs:
        changes = inputs.overrides(seed) + declare(objects if out else {}, inputs, force=force, trust=trust)
        request = {
            "scenario": inputs.scenario(changes),
            "policy": names[0] if names else None,
            "out": inputs.out,
            "force": bool(force),
            "steps": bool(steps),
            "series_s": None if series is None else seconds("series", series),
        }
        host = Host(objects, "task", progress, inputs.reworded)
        host.execute({"run": request})
        instances = [instance for server in host.servers for instance in server.instances.values()]
        return dataclasses.replace(
            read_run(inputs.out), folder=inputs.out if out else None, instances=instances
        )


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
    executor: Executor | None = None,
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
        executor: Any of `concurrent.futures`, such as Dask's `client.get_executor()`, to do the runs. Its
            workers need this release of the package, but no disk in common with this machine.
        jobs: How many runs go at once. By default there is one for each core, or 200 on an executor.
        timeout: The seconds that a policy may take over one call.
        progress: As for `run`.

    Raises:
        InputError: Something given is wrong.
        RunError: Some runs failed. The others are kept in `out`.
    """
    names, objects = name_policies(policy)
    workers, cluster = _workers(executor, jobs, force, timeout, steps)
    with inputs_for(scenario, settings, out, trust) as inputs:
        changes = inputs.overrides(seed) + declare(objects, inputs, force=force, trust=trust)
        request = {
            "scenario": inputs.scenario(changes),
            "policies": names,
            "vary": [(key, _values(key, values, inputs)) for key, values in (vary or {}).items()],
            "seeds": count("seeds", seeds),
            "out": inputs.out,
            "workers": workers,
        }
        Host(objects, "run", progress, inputs.reworded, cluster).execute({"sweep": request})
        return read_table(inputs.out / "sweep.csv")


def bench(
    policy: Policies | None = None,
    scenarios: str | Sequence[str] = (),
    *,
    settings: Settings | None = None,
    quick: bool = False,
    hindsight: bool = False,
    suite: int | None = None,
    seed: int = 1,
    seeds: int | None = None,
    out: PathLike | None = None,
    force: bool = False,
    trust: bool = False,
    steps: bool = False,
    executor: Executor | None = None,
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
        hindsight: Whether a schedule is also found offline for each scenario and seed, as a reference.
        suite: The version of the suite. By default it is that of the results in `out`, or else the latest.
        seed: The first seed. Tune on others than you report, such as those from 101.
        seeds: How many seeds. By default as many as `iapetus bench` takes, which is fewer if `quick`.
        out: As for `sweep`, and so are `force`, `trust`, `steps`, `executor`, `jobs`, `timeout` and `progress`.
    """
    names, objects = name_policies(policy)
    if policy is not None and not names:
        raise InputError("the benchmark needs a policy")
    workers, cluster = _workers(executor, jobs, force, timeout, steps)
    with inputs_for("paper", settings, out, trust) as inputs:
        changes = inputs.overrides() + declare(objects, inputs, force=force, trust=trust)
        request = {
            "names": [scenarios] if isinstance(scenarios, str) else list(scenarios),
            "policies": names or None,
            "overrides": changes,
            "quick": bool(quick),
            "hindsight": bool(hindsight),
            "suite": None if suite is None else count("suite", suite),
            "first_seed": count("seed", seed, least=0, most=2**62),
            "seeds": None if seeds is None else count("seeds", seeds),
            "out": inputs.out,
            "workers": workers,
        }
        Host(objects, "run", progress, inputs.reworded, cluster).execute({"bench": request})
        return read_table(inputs.out / "bench.csv")


def _values(key: str, values: Iterable[Any], inputs: Inputs) -> list[str]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"vary `{key}`: it needs a list of values, not {values!r}")
    # A plain word goes without quotes, as on the command line, since the tables show it as it is.
    return [value if _is_word(value) else inputs.toml(key, value) for value in values]


def _is_word(value: Any) -> bool:
    is_word = isinstance(value, str) and value.replace("-", "_").isidentifier()
    return is_word and value not in ("true", "false", "inf", "nan", "-inf", "-nan")


def _workers(
    executor: Executor | None, jobs: int | None, force: bool, timeout: float, steps: bool
) -> tuple[dict[str, Any], Cluster | None]:
    """How the runs are started, as the engine is told, and the cluster that does them if there is one."""
    timeout_s = seconds("timeout", timeout)
    cluster = None if executor is None else Cluster(executor, timeout_s, bool(steps))
    usual_jobs = _CLUSTER_JOBS if cluster else None
    workers = {
        "program": sys.executable,
        "arguments": worker_arguments(timeout_s),
        "module_path": [os.path.abspath(it) for it in sys.path],
        "has_cluster": cluster is not None,
        "jobs": usual_jobs if jobs is None else count("jobs", jobs),
        "force": bool(force),
        "steps": bool(steps),
    }
    return workers, cluster
