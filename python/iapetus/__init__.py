"""Iapetus from Python: runs, sweeps, the benchmark, and scheduling policies of your own.

    import iapetus
    from iapetus import Candidate, Plan, Policy, Task, View

    class LocalEight(Policy):
        def plan(self, task: Task, candidate: Candidate, view: View) -> Plan:
            return Plan().compute(task.source, view.world.schedule(8))

    result = iapetus.run("paper", policy=LocalEight(), settings={"workload.rate": 1})
    result.summary["tar"], result.tasks

The same class in a file also runs under the program, as `iapetus run --policy FILE.py`, and in a
deployment. `iapetus.gym` has the Gymnasium environments.

Nodes and swarms are numbers, and times are seconds from the start of the run.
"""

from ._errors import Error, InputError, RunError
from ._plan import Candidate, Offer, Option, Plan, Quote, Rejected
from ._policy import Policy
from ._results import Result, load, report
from ._running import bench, run, sweep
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
    "Ending",
    "Error",
    "Estimate",
    "InputError",
    "NodeState",
    "Offer",
    "Option",
    "Plan",
    "Policy",
    "Position",
    "PowerMode",
    "Pressure",
    "Quote",
    "Rejected",
    "Result",
    "Route",
    "RunError",
    "Satellite",
    "ScheduledStep",
    "Task",
    "View",
    "World",
    "bench",
    "load",
    "report",
    "run",
    "sweep",
]
