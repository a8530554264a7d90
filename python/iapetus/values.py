"""What a policy is told about tasks, routes and nodes."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

PowerMode = Literal["sunlit", "eclipse", "ground"]


class Task(NamedTuple):
    """A batch of images to classify."""

    id: int
    source: int
    release_s: float
    deadline_s: float
    quality_target: float
    descriptor: Sequence[float]
    """Cheap statistics of the images: all that a policy knows of their content."""
    task_class: int


class Cursor(NamedTuple):
    """Where a task's data is, and how far it has come."""

    holder: int
    ready_s: float
    layers_done: int
    tokens: int
    needs_resize: bool = False
    keep: float | None = None
    """How the activation is coded, if it is."""


class Route(NamedTuple):
    """A path for the data, with the queues on its links counted."""

    hops: Sequence[int]
    """The receiver of each hop; empty if the data is already there."""
    arrival_s: float
    battery_j: float


class ScheduledStep(NamedTuple):
    """When a step of a plan would run. `to` is the receiver of a transfer."""

    node: int
    to: int | None
    start_s: float
    end_s: float
    battery_j: float


class Contact(NamedTuple):
    """A time during which a satellite can send to another, or to a station."""

    to: int
    start_s: float
    end_s: float
    rate_bps: float
    delay_s: float
    is_cut: bool


class Booking(NamedTuple):
    """Time on a resource that is promised to a task. `to` is the far end of a link."""

    resource: Literal["processor", "downlink", "link"]
    to: int | None
    task: int
    start_s: float
    end_s: float


class NodeState(NamedTuple):
    """A satellite or station, as its manager last published it."""

    mode: PowerMode
    battery_j: float | None
    is_down: bool
    idle_s: float
    """The first time from now at which its processor is free."""
    last_sensed_s: float | None
    bookings: Sequence[Booking]


class Pressure(NamedTuple):
    """A swarm's virtual workload queue (Q) and battery deficit (Z)."""

    queue: float
    depletion: float


class Estimate(NamedTuple):
    """What the predictor expects of some token counts. `conservative` is less its margin."""

    quality: float
    conservative: float
    loss: float
