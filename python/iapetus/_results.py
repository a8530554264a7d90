"""Results folders, as dictionaries and DataFrames."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._errors import InputError
from ._host import Host
from ._policy import Policy
from ._settings import PathLike

if TYPE_CHECKING:
    from pandas import DataFrame

_FORMAT = 1
# A name stays text even if it looks like a number, as a catalogue's often do.
_NAMES = ("source", "node", "to", "class", "target", "policy", "scenario", "reason", "detail", "tokens")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """One run. `docs/reference/results.md` describes every key and column.

    Attributes:
        summary: `summary.json`, with `tar`, `cost` and `penalised_cost` among its keys.
        tasks: `tasks.csv`, a row for each task.
        steps: `steps.csv`, if it was asked for.
        nodes: `nodes.csv`, if a `series` was asked for.
        folder: Where the files are, if they were kept.
        instances: Every actor's instance of a Python policy, as the run left it. They stay in the
            process that ran them.
    """

    summary: dict[str, Any]
    tasks: DataFrame
    steps: DataFrame | None = None
    nodes: DataFrame | None = None
    folder: Path | None = None
    instances: Sequence[Policy] = field(default=())

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"instances": ()}

    def __repr__(self) -> str:
        summary = self.summary
        figures = ", ".join(f"{key}={summary.get(key)!r}" for key in ("policy", "seed", "released", "tar"))
        return f"Result({figures}, penalised_cost={summary.get('penalised_cost')!r})"


class Text(str):
    """Lines for a person to read. A notebook or a prompt shows it as `print` would."""

    def __repr__(self) -> str:
        return str(self)


def folder_of(results: PathLike | Result) -> PathLike:
    """The folder that has the files of a `Result`. Anything else stays as it is."""
    if not isinstance(results, Result):
        return results
    if results.folder is None:
        raise InputError("this run has kept no files; give it an `out`")
    return results.folder


def load(folder: PathLike) -> Result | DataFrame:
    """What `run`, `sweep` or `bench` gives, from the folder that it or the program has written."""
    folder = Path(folder)
    if (folder / "bench.csv").exists():
        return read_table(folder / "bench.csv")
    if (folder / "sweep.csv").exists():
        return read_table(folder / "sweep.csv")
    return read_run(folder)


def report(folder: PathLike, *others: PathLike) -> Path:
    """Writes `report.html` into `folder`, on its runs and those of the `others`, and gives its path."""
    Host({}, "", progress=False).execute({"report": [Path(one) for one in (folder, *others)]})
    return Path(folder, "report.html")


def latex(folder: PathLike, *others: PathLike) -> Text:
    """The comparison of the runs in these folders, as LaTeX tables that need the package `booktabs`."""
    return Text(Host({}, "", progress=False).execute({"latex": [Path(one) for one in (folder, *others)]}))


def read_run(folder: Path) -> Result:
    """The run in `folder`."""
    path = folder / "summary.json"
    try:
        summary = json.loads(path.read_bytes())
    except FileNotFoundError:
        raise InputError(f"{folder}: there is no summary.json, sweep.csv or bench.csv here") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None
    found = summary.get("format") if isinstance(summary, dict) else None
    if found != _FORMAT:
        raise InputError(f"{path}: its format is {found}, and this release reads {_FORMAT}")
    steps, nodes = (
        read_table(table) if table.exists() else None
        for table in (folder / "steps.csv", folder / "nodes.csv")
    )
    tasks = read_table(folder / "tasks.csv")
    return Result(summary=summary, tasks=tasks, steps=steps, nodes=nodes, folder=folder)


def read_table(path: Path) -> DataFrame:
    """A table of results, with every number as it was written. Only an empty cell is missing."""
    import pandas as pd

    options: dict[str, Any] = {
        "dtype": dict.fromkeys(_NAMES, str),
        "keep_default_na": False,
        "na_values": [""],
    }
    # Later releases read numbers exactly by default, and deprecate this.
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):
        options["float_precision"] = "round_trip"
    try:
        table: DataFrame = pd.read_csv(path, **options)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None
    return table
