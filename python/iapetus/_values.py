"""What a policy is told about tasks, routes and nodes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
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


def with_later_fields(kind: type[_Value]) -> type[_Value]:
    """Lets the dataclass `kind` be read from a checkpoint that was saved before it had its last fields."""
    own = fields(kind)  # type: ignore[arg-type]

    def restore(self: _Value, state: list[Any]) -> None:
        for field, value in zip(own, [*state, *(it.default for it in own[len(state) :])]):
            object.__setattr__(self, field.name, value)

    kind.__setstate__ = restore  # type: ignore[attr-defined]
    return kind


@with_later_fields
@dataclass(frozen=True, slots=True, kw_only=True)
class Task:
    """A scene, or a batch of images.

    Attributes:
        id: Its number, in order of release.
        source: The satellite that has captured it.
        release_s: When.
        deadline_s: The time by which it must have finished.
        quality_target: The least quality that counts.
        descriptor: Cheap statistics of the images: all that a policy knows of their content.
        task_class: Its place in `workload.classes`.
        target: The name of the place that it shows, if tasks are released over targets.
        cloud_share: The mean cloud fraction of its place in this month. Its own is hidden.
        has_passed_filter: Whether it has passed the filter in front of its ViT, and is now planned from there.
        priority: That of its class. Its view leaves out the bookings of a lower one that have not started.
        event_s: When the event that it shows happened, if its target has a time.
        value: How much it weighs in `value_share` and the penalised cost.
        input_bytes: Its size as it was captured, if its model does not say that. `view.world` counts with it.
        capture: The id of the first task of its capture, if that is another. Their scene is stored once.
        queued_behind: While it is planned, how many tasks of its kind wait behind it with nothing booked.
        unbooked_transfers: While it is planned, how many tasks of its priority or above have yet to book the
            way down from its source, with data that a station is to finish.
        unbooked_bytes: What they will send, together.
    """

    id: int
    source: int
    release_s: float
    deadline_s: float
    quality_target: float
    descriptor: Sequence[float]
    task_class: int
    target: str | None = None
    cloud_share: float = 0.0
    has_passed_filter: bool = False
    priority: int = 0
    event_s: float | None = None
    value: float = 1.0
    input_bytes: int | None = None
    capture: int | None = None
    queued_behind: int = 0
    unbooked_transfers: int = 0
    unbooked_bytes: int = 0


@with_later_fields
@dataclass(frozen=True, slots=True, kw_only=True)
class Cursor:
    """Where a task's data is, and how far it has come. `View.after` works one out.

    Attributes:
        holder: The node that has the data.
        ready_s: From when.
        layers_done: How many layers have run, or were left out.
        tokens: How many tokens they have left, or the variant of the last that ran.
        needs_resize: Whether the holder must shrink the images before it may send them.
        keep: How the activation is coded, if it is.
        needs_filter: Whether the images have yet to pass the filter in front of their ViT.
        skipped: How many stages were left out since the last that ran.
        quality: The share of the quality that the stages of a table have kept so far.
        is_past_backhaul: Whether it has crossed the backhaul of the station that holds it.
    """

    holder: int
    ready_s: float
    layers_done: int
    tokens: int
    needs_resize: bool = False
    keep: float | None = None
    needs_filter: bool = False
    skipped: int = 0
    quality: float = 1.0
    is_past_backhaul: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Route:
    """A path for the data, with the queues on its links counted.

    Attributes:
        hops: The receiver of each hop; empty if the data is already there.
        arrival_s: When the last of them has the data.
        battery_j: The battery draw of the senders.
    """

    hops: Sequence[int]
    arrival_s: float
    battery_j: float


@with_later_fields
@dataclass(frozen=True, slots=True, kw_only=True)
class ScheduledStep:
    """When a step of a plan would run.

    Attributes:
        node: The node that computes or sends.
        to: The receiver of a transfer.
        start_s: When it starts.
        end_s: When it ends. A transfer ends with its last bit sent.
        battery_j: Its battery draw.
        is_backhaul: Whether a station passes the data on in it, which the runtime adds to a plan.
    """

    node: int
    to: int | None
    start_s: float
    end_s: float
    battery_j: float
    is_backhaul: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Contact:
    """A time during which a satellite can send to another, or to a station.

    Attributes:
        to: The receiver.
        start_s: When it opens.
        end_s: When it closes.
        rate_bps: Its bits per second.
        delay_s: The time that a bit is under way.
        is_cut: Whether the link is known to be out of service.
    """

    to: int
    start_s: float
    end_s: float
    rate_bps: float
    delay_s: float
    is_cut: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Booking:
    """Time on a resource that is promised to a task.

    Attributes:
        resource: What is booked.
        to: The far end of a link.
        task: The task's id.
        start_s: From when.
        end_s: Until when.
    """

    resource: Literal["processor", "downlink", "link", "backhaul"]
    to: int | None
    task: int
    start_s: float
    end_s: float


@with_later_fields
@dataclass(frozen=True, slots=True, kw_only=True)
class NodeState:
    """A satellite or station, as its manager last published it.

    Attributes:
        mode: Its power mode now.
        battery_j: What its battery holds, unless it is a station.
        is_down: Whether it is known to be out of service.
        idle_s: The first time from now at which its processor is free.
        last_sensed_s: When it last released a task, if it has.
        bookings: What is promised on its processor and links from now on.
        temperature_c: That of its processor, if heat is modelled.
        stored_bytes: What it stores, unless it is a station. `World.storage_bytes` is the most that it can.
        solar_w: What its panels give now, unless it is a station.
    """

    mode: PowerMode
    battery_j: float | None
    is_down: bool
    idle_s: float
    last_sensed_s: float | None
    bookings: Sequence[Booking]
    temperature_c: float | None
    stored_bytes: int | None = None
    solar_w: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Position:
    """The place on the Earth that is below a node.

    Attributes:
        lat_deg: Its geodetic latitude.
        lon_deg: Its longitude, from -180 to 180.
    """

    lat_deg: float
    lon_deg: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Pressure:
    """What a swarm has accumulated.

    Attributes:
        queue: Its virtual workload queue (Q), in dense tasks.
        depletion: Its virtual battery deficit (Z).
    """

    queue: float
    depletion: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Estimate:
    """What the predictor expects of some token counts.

    Attributes:
        quality: The expected quality.
        conservative: That less the margin. Compare it with the task's target.
        loss: The expected share of the dense quality that is lost.
    """

    quality: float
    conservative: float
    loss: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Ending:
    """How an admitted task ended, as its source knows it.

    Attributes:
        promised_s: The latency at which it was admitted.
        latency_s: The latency that it had, if it has a result.
        outcome: As in `tasks.csv`.
        battery_j: Its battery draw, as far as it came.
    """

    promised_s: float
    latency_s: float | None
    outcome: Literal["accomplished", "late", "low_quality", "failed"]
    battery_j: float
