"""Iapetus from Python: runs, sweeps, the benchmark, and scheduling policies of your own.

    import iapetus
    from iapetus import Candidate, Plan, Policy, Task, View

    class LocalEight(Policy):
        def plan(self, task: Task, candidate: Candidate, view: View) -> Plan:
            return Plan().compute(task.source, view.world.schedule(8))

    result = iapetus.run("paper", policy=LocalEight(), settings={"workload.rate": 1})
    result.summary["tar"], result.tasks

The same class in a file also runs under the program, as `iapetus run --policy FILE.py`, and in a
deployment. To build on one of ours, derive from `iapetus.builtin(NAME)`. `iapetus.gym` has the
Gymnasium environments, and `iapetus.pettingzoo` one for many agents.

Nodes and swarms are numbers, and times are seconds from the start of the run.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from ._builtin import builtin
from ._errors import Error, InputError, RunError
from ._inspecting import check_policy, diagnose, explain, trace
from ._plan import Candidate, Dropped, Offer, Option, Options, Overtake, Plan, Quote
from ._policy import Policy
from ._queue import Queue, Queued, Wake
from ._reasons import Hold, Rejected
from ._results import Result, latex, load, report
from ._running import bench, run, sweep
from ._stages import Stage, Variant
from ._values import (
    Booking,
    Contact,
    Cursor,
    Ending,
    Estimate,
    NodeState,
    Position,
    PowerMode,
    Pressure,
    Route,
    ScheduledStep,
    Task,
)
from ._view import View
from ._world import Satellite, World

__all__ = [
    "Booking",
    "Candidate",
    "Contact",
    "Cursor",
    "Dropped",
    "Ending",
    "Error",
    "Estimate",
    "Hold",
    "InputError",
    "NodeState",
    "Offer",
    "Option",
    "Options",
    "Overtake",
    "Plan",
    "Policy",
    "Position",
    "PowerMode",
    "Pressure",
    "Queue",
    "Queued",
    "Quote",
    "Rejected",
    "Result",
    "Route",
    "RunError",
    "Satellite",
    "ScheduledStep",
    "Stage",
    "Task",
    "Variant",
    "View",
    "Wake",
    "World",
    "bench",
    "builtin",
    "check_policy",
    "diagnose",
    "explain",
    "latex",
    "load",
    "report",
    "run",
    "sweep",
    "trace",
]

# A type checker that saw this would let any misspelt name pass.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> ModuleType:
        """The environments need packages that are extras, so they are imported only when they are used."""
        if name not in ("gym", "pettingzoo"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return importlib.import_module(f".{name}", __name__)
