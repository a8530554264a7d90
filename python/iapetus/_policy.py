"""The class that a scheduler derives from."""

import pickle
from abc import ABC, abstractmethod
from collections.abc import Sequence
from types import MemberDescriptorType

from ._plan import Candidate, Offer, Plan
from ._queue import Queue, Wake
from ._values import Ending, Task
from ._view import View


class Policy(ABC):
    """A scheduler, in three stages: screen at the source, plan at each leader, select at the source.

    Only `plan` is required. Raise `Rejected` to turn a task or a candidate down, and `Hold` to
    keep the task for later. Any other exception ends the run.

    Every source has an instance of its own, and every leader another, even on the same satellite. `plan`
    runs on a leader's, and every other stage on the source's. So `plan` never sees what `ended` has
    learnt, unless `screen` sends it along as a candidate's `note`.

    Instances are made with the scenario's `[policies.NAME]` table as keyword arguments; a dataclass suits
    that well. If `run` is given an object, each is a deep copy.
    """

    def screen(self, task: Task, view: View) -> Sequence[Candidate]:
        """Chooses the leaders to ask. By default, the source's own."""
        return [Candidate(view.world.satellites[task.source].swarm)]

    @abstractmethod
    def plan(self, task: Task, candidate: Candidate, view: View) -> Plan:
        """Plans one candidate. Nothing is reserved until the source has chosen."""

    def select(self, task: Task, offers: Sequence[Offer], view: View) -> int:
        """Gives the index of the offer to commit; there is at least one. By default, the lowest Ψ."""
        return min(range(len(offers)), key=lambda index: offers[index].quote.psi)

    def resume(self, task: Task, tokens: Sequence[int], view: View) -> Plan:
        """Under recovery, plans the rest of a task whose activation has survived at `view.start`.

        The failed plan would have left `tokens`. By default they run on one node nearby.
        """
        nearby = view.nearest(24, ground=True)
        return view.cheapest(Plan().follow(route).compute(node, tokens) for node, route in nearby)

    def rank(self, task: Task, view: View) -> float:
        """The place of `task` among those of its priority that wait at their source to be planned.

        The lowest goes first, and among equals the oldest.
        """
        return 0.0

    def review(self, wake: Wake, queue: Queue, view: View) -> None:
        """Shows the source's instance its `queue`, which it may reorder, plan again, hold or drop from.

        The `wake` is `pass` just before a pass over a station, `processor_free` when the processor has run out
        of work, `store_full` when a new capture has no room, or `timer` after `Queue.wake_at`. The `view` has
        every booking and the model of the queue's first task; `View.of` gives any task's own.
        """

    def ended(self, task: Task, ending: Ending) -> None:
        """Tells the source's instance how an admitted task ended. No leader's instance is told."""

    def save(self) -> bytes:
        """Whatever this instance remembers, for a checkpoint. By default, its pickled attributes."""
        classes = [vars(kind) for kind in type(self).__mro__]
        slots = [name for it in classes for name in it if isinstance(it[name], MemberDescriptorType)]
        in_slots = {name: getattr(self, name) for name in slots if hasattr(self, name)}
        return pickle.dumps((vars(self), in_slots))

    def restore(self, state: bytes) -> None:
        """Takes a new instance to the state that `save` gave."""
        saved = pickle.loads(state)
        # A class with `__slots__` has them beside its dictionary, and either may be None.
        for attributes in saved if isinstance(saved, tuple) else [saved]:
            for name, value in (attributes or {}).items():
                object.__setattr__(self, name, value)
