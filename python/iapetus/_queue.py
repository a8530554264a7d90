"""A source's queue, as a policy meets it in `Policy.review`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import index
from typing import Any, Literal, get_args

from ._messages import Message
from ._reasons import checked_time
from ._values import Task, from_message

Wake = Literal["pass", "processor_free", "store_full", "timer"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Queued:
    """A task that still has something ahead of it on its source.

    Attributes:
        task: The task.
        state: What it waits for. One that is `held` waits for its policy, and one that is `waiting` for the
            turn that the runtime gives it. One that is `booked` has a plan. One that is `arriving` has no
            room in the store, and ends with `storage_full` unless others are dropped.
        start_s: When its plan starts, if it is booked. That may be past.
        end_s: When that ends.
        layers_done: The layers that had run when it was last planned, or began to wait.
        stored_bytes: What its data took of the store then. Tasks of one capture each count the scene.
    """

    task: Task
    state: Literal["held", "waiting", "booked", "arriving"]
    start_s: float | None
    end_s: float | None
    layers_done: int
    stored_bytes: int


class Queue:
    """A source's tasks that have not left it. Iterating gives each as a `Queued`, in order of release.

    The runtime acts on what is asked here once `review` has returned, and the last word on a task counts.
    Planning, holding or dropping one that is booked first withdraws its steps that have not started. A step
    that is running ends, so a transfer in parts stops after the present part, and later sends only the rest.

    Attributes:
        lacking_bytes: Under `store_full`, the room that has to be made for the new task. Otherwise it is 0.
    """

    def __init__(self, sent: Message) -> None:
        self.lacking_bytes: int = sent["lacking_bytes"]
        self._sent: Sequence[Message] = sent["entries"]
        self._requests: dict[str, list[Any]] = {"verdicts": [], "timers_s": [], "ignored": []}

    def __len__(self) -> int:
        return len(self._sent)

    def __iter__(self) -> Iterator[Queued]:
        return iter(self._entries)

    def __getitem__(self, place: int) -> Queued:
        return self._entries[place]

    @property
    def arriving(self) -> Queued | None:
        """The oldest task that waits for room in the store. Under `store_full`, the room is for that."""
        return next((entry for entry in self if entry.state == "arriving"), None)

    def plan(self, task: Queued | Task | int) -> None:
        """Has `task` planned afresh.

        Tasks are planned in the order of these calls, and ahead of all others of their priority that wait,
        so calling this for each reorders the queue.
        """
        self._decide(task, "plan")

    def hold(self, task: Queued | Task | int) -> None:
        """Keeps `task` without a plan, until a later review plans it or its deadline passes."""
        self._decide(task, "hold")

    def drop(self, task: Queued | Task | int) -> None:
        """Gives `task` up and frees its room. Its reason is `dropped`, or `storage_full` under that wake."""
        self._decide(task, "drop")

    def wake_at(self, time_s: float) -> None:
        """Asks for a review with the wake `timer` at `time_s`, which must be later than now."""
        self._requests["timers_s"].append(checked_time("time_s", time_s))

    def ignore(self, wake: Wake) -> None:
        """Says that this source need never be woken for that cause again, which saves time."""
        self._requests["ignored"].append(checked_wake(wake))

    @cached_property
    def _entries(self) -> list[Queued]:
        return [from_message(Queued, {**it, "task": from_message(Task, it["task"])}) for it in self._sent]

    @cached_property
    def _ids(self) -> set[int]:
        return {entry["task"]["id"] for entry in self._sent}

    def _decide(self, task: Queued | Task | int, verdict: str) -> None:
        if (number := id_of(task)) not in self._ids:
            raise ValueError(f"task {number} is not in the queue")
        self._requests["verdicts"].append((number, verdict))


def id_of(task: Queued | Task | int) -> int:
    """The id of a task, however it is given."""
    task = task.task if isinstance(task, Queued) else task
    return task.id if isinstance(task, Task) else index(task)


def checked_wake(wake: Wake) -> Wake:
    """`wake`, unless there is none of that name."""
    if wake not in get_args(Wake):
        raise ValueError(f"a wake is one of {', '.join(get_args(Wake))}, not {wake!r}")
    return wake
