"""Checks of the numbers that the package's functions take."""

from numbers import Real
from operator import index
from typing import Any

from ._errors import InputError


def count(name: str, value: int, least: int = 1, most: int = 10_000) -> int:
    """The argument `name`, which must be a whole number."""
    if not hasattr(value, "__index__") or not least <= value <= most:
        raise InputError(f"`{name}` must be a whole number from {least} to {most}, not {value!r}")
    return index(value)


def seconds(name: str, value: Any, least: float = 1e-3) -> float:
    """The argument `name`, which must be a time."""
    if not isinstance(value, Real) or not least <= float(value) <= 1e9:
        raise InputError(f"`{name}` must be a number of seconds from {least:g} to 1e9, not {value!r}")
    return float(value)
