"""Keplerian elements, as the Orbit Mean-Elements Messages that the runtime reads."""

import datetime
import math
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any

from ._errors import InputError
from ._rows import Row

# WGS 84, as in the runtime's own geometry.
_RADIUS_KM = 6378.137
_GRAVITY_KM3_S2 = 398_600.4418
# Each is 0 where it is left out.
_ANGLES = {
    "raan_deg": "RA_OF_ASC_NODE",
    "arg_perigee_deg": "ARG_OF_PERICENTER",
    "mean_anomaly_deg": "MEAN_ANOMALY",
}
_SIZES = ("altitude_km", "semi_major_axis_km")
_KEYS = ("name", *_SIZES, "inclination_deg", "eccentricity", *_ANGLES, "epoch")


def is_keplerian(rows: Iterable[Row]) -> bool:
    """Whether `rows` are meant as Keplerian elements. A message has a mean motion in place of a size."""
    titles = {"".join(filter(str.isalpha, str(name))).lower() for row in rows for name in row}
    return bool(titles) and "meanmotion" not in titles


def messages(key: str, rows: Iterable[Row], start: Callable[[], str]) -> list[Row]:
    """A message for each of the `rows` of the setting `key`. One without an epoch has that of the `start`."""
    found = []
    for place, row in enumerate(rows):
        try:
            found.append({"OBJECT_NAME": row.get("name", f"SAT-{place}")} | _elements(row))
            found[-1]["EPOCH"] = _epoch(row["epoch"]) if "epoch" in row else None
        except ValueError as problem:
            raise InputError(f"settings: `{key}`, row {place}: {problem}") from None
    return [message | {"EPOCH": message["EPOCH"] or _epoch(start())} for message in found]


def _elements(row: Row) -> Row:
    if unknown := [name for name in row if name not in _KEYS]:
        raise ValueError(f"`{unknown[0]}` is no Keplerian element; those are {', '.join(_KEYS)}")
    if sum(size in row for size in _SIZES) != 1:
        raise ValueError("it needs either `altitude_km` or `semi_major_axis_km`")
    if "altitude_km" in row:
        axis_km = _RADIUS_KM + _number(row, "altitude_km", 100, 100_000)
    else:
        axis_km = _number(row, "semi_major_axis_km", 6478, 106_378)
    eccentricity = _number(row, "eccentricity", 0, 0.99, default=0)
    if axis_km * (1 - eccentricity) < _RADIUS_KM:
        raise ValueError(f"with an `eccentricity` of {eccentricity}, its perigee is inside the Earth")
    return {
        "MEAN_MOTION": math.sqrt(_GRAVITY_KM3_S2 / axis_km**3) * 86_400 / math.tau,
        "ECCENTRICITY": eccentricity,
        "INCLINATION": _number(row, "inclination_deg", 0, 180),
        **{keyword: _number(row, name, -720, 720, default=0) % 360 for name, keyword in _ANGLES.items()},
        "BSTAR": 0,
    }


def _number(row: Row, name: str, least: float, most: float, default: float | None = None) -> float:
    value = row.get(name, default)
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise ValueError(f"`{name}` must be a number from {least} to {most}, not {value!r}")
    return float(value)


def _epoch(given: Any) -> str:
    """In UTC, which a time without a zone is taken to be in."""
    try:
        # Python 3.10 reads no `Z`.
        time = datetime.datetime.fromisoformat(str(given).replace("Z", "+00:00"))
    except ValueError:
        raise ValueError(f"`epoch` must be a time such as 2026-03-04T10:00:00Z, not {given!r}") from None
    utc = time.astimezone(datetime.timezone.utc).replace(tzinfo=None) if time.tzinfo else time
    return utc.isoformat(timespec="microseconds")
