"""The stages of a model that a table describes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ._values import PowerMode, from_message


@dataclass(frozen=True, slots=True, kw_only=True)
class Variant:
    """One way to run a stage, for a whole task.

    Attributes:
        name: What the table calls it. It may be empty.
        time_s: How long it takes in each power mode.
        output_bytes: The size of what it hands on.
        power_w: What it adds to a satellite's load, unless that is the platform's power for computing.
        quality: The share of the quality that it keeps.
        exit_share: The share of the tasks that end here with their answer, of those that are not dropped.
        exit_quality: The share of the quality that such an answer keeps.
        miss_rate: In a filter, the share of the tasks that should pass which it drops all the same.
        is_held_in_orbit: Whether the satellites hold it. Stations always do.
    """

    name: str
    time_s: Mapping[PowerMode, float]
    output_bytes: int
    power_w: float | None
    quality: float
    exit_share: float
    exit_quality: float
    miss_rate: float
    is_held_in_orbit: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Stage:
    """A part of a model after which its data can move.

    Attributes:
        name: What the table calls it.
        variants: The ways to run it. A plan's `tokens` number them from 1.
        pass_share: The share of the tasks that should pass, if it is such a filter.
        max_cloud: The largest cloud fraction that should pass, if it is such a filter.
        next: The share of the tasks that go on, by the number of the stage that they go to. A router has
            several. The number after the last stage stands for the end.
    """

    name: str
    variants: Sequence[Variant]
    pass_share: float | None
    max_cloud: float | None
    next: Mapping[int, float]


def stage_from_message(sent: Mapping[str, Any]) -> Stage:
    """The stage that the `world` message describes."""
    variants = [from_message(Variant, one) for one in sent["variants"]]
    return from_message(Stage, {**sent, "variants": variants, "next": dict(sent["next"])})
