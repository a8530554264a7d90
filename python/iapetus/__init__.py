"""Scheduling policies for Iapetus, in Python.

Subclass `Policy` in a file, and run it with `iapetus run --policy FILE.py`:

    from iapetus import Candidate, Plan, Policy, Task, View

    class LocalEight(Policy):
        def plan(self, task: Task, candidate: Candidate, view: View) -> Plan:
            return Plan().compute(task.source, view.world.schedule(8))

Nodes and swarms are numbers, and times are seconds from the start of the run.
"""

from .plan import Candidate, Offer, Plan, Quote, Rejected
from .policy import Policy
from .values import (
    Booking,
    Contact,
    Cursor,
    Estimate,
    NodeState,
    Pressure,
    Route,
    ScheduledStep,
    Task,
)
from .view import View
from .world import Satellite, World

__all__ = [
    "Booking",
    "Candidate",
    "Contact",
    "Cursor",
    "Estimate",
    "NodeState",
    "Offer",
    "Plan",
    "Policy",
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
