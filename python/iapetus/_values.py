"""What a policy is told about tasks, routes and nodes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

PowerMode = Literal["sunlit", "eclipse", "ground"]

_Value = TypeVar("_Value")


def from_message(kind: type[_Value], sent: Mapping[str, Any]) -> _Value:
    """Builds the dataclass `kind` from a message. Keys that a later runtime may add are ignored."""
    try:
        return kind(**sent)
    except TypeError:
        # This is on the path of every decision, so keys are only filtered when one is unknown.
        known = vars(kind)["__dataclass_fields__"]
        return kind(**{key: value for key, value in sent.items() if key in known})


@dataclass(frozen=True, slots=True, kw_only=True)
class Task:
    """A batch of images to classify."""

    id: int
    source: int
    release_s: float
    deadline_s: float
    quality_target: float
    descriptor: Sequence[float]
    """Cheap statistics of the images: all that a policy knows of their content."""
    task_class: int
    target: str | None = None
    """The name of the place that it shows, if tasks are released over targets."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Cursor:
    """Where a task's data is, and how far it has come."""

    holder: int
    ready_s: float
    layers_done: int
    tokens: int
    needs_resize: bool = False
    keep: float | None = None
    """How the activation is coded, if it is."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Route:
    """A path for the data, with the queues on its links counted."""

    hops: Sequence[int]
    """The receiver of each hop; empty if the data is already there."""
    arrival_s: float
    battery_j: float


@dataclass(frozen=True, slots=True, kw_only=True)
class ScheduledStep:
    """When a step of a plan would run. `to` is the receiver of a transfer."""

    node: int
    to: int | None
    start_s: float
    end_s: float
    battery_j: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Contact:
    """A time during which a satellite can send to another, or to a station."""

    to: int
    start_s: float
    end_s: float
    rate_bps: float
    delay_s: float
    is_cut: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Booking:
    """Time on a resource that is promised to a task. `to` is the far end of a link."""

    resource: Literal["processor", "downlink", "link"]
    to: int | None
    task: int
    start_s: float
    end_s: float


@dataclass(frozen=True, slots=True, kw_only=True)
class NodeState:
    """A satellite or station, as its manager last published it."""

    mode: PowerMode
    battery_j: float | None
    is_down: bool
    idle_s: float
    """The first time from now at which its processor is free."""
    last_sensed_s: float | None
    bookings: Sequence[Booking]
    temperature_c: float | None = None
    """That of its processor, if heat is modelled."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Pressure:
    """A swarm's virtual workload queue (Q) and battery deficit (Z)."""

    queue: float
    depletion: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Estimate:
    """What the predictor expects of some token counts. `conservative` is `quality` less the margin."""

    quality: float
    conservative: float
    loss: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Ending:
    """How an admitted task ended, as its source knows it."""

    promised_s: float
    """The latency at which it was admitted."""
    latency_s: float | None
    """The latency that it had, if it finished."""
