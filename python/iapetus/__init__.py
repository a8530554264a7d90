"""Scheduling policies for Iapetus, in Python.

Subclass `Policy` in a file, and run it with `iapetus run --policy FILE.py`:

    from iapetus import Candidate, Plan, Policy, Task, View

    class LocalEight(Policy):
        def plan(self, task: Task, candidate: Candidate, view: View) -> Plan:
            return Plan().compute(task.source, view.world.schedule(8))

Nodes and swarms are numbers, and times are seconds from the start of the run.
"""

from ._plan import Candidate, Offer, Plan, Quote, Rejected
from ._policy import Policy
from ._values import (
    Booking,
    Contact,
    Cursor,
    Ending,
    Estimate,
    NodeState,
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
    "Estimate",
    "NodeState",
    "Offer",
    "Plan",
    "Policy",
    "PowerMode",
    "Pressure",
    "Quote",
    "Rejected",
    "Route",
    "Satellite",
    "ScheduledStep",
    "Task",
    "View",
    "World",
]
