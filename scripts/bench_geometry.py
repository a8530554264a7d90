"""Times contacts and sunlight with vectorised sgp4 and numpy, beside Iapetus.

Both sides get the same 528 element sets and 100 stations, and both fly them with SGP4.
scripts/bench-geometry.sh runs this, with the path of the `geometry` benchmark.
"""

import csv
import math
import re
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from sgp4 import omm
from sgp4.api import Satrec, SatrecArray, jday
from sgp4.propagation import gstime

Floats = NDArray[np.float64]

PLANES, PER_PLANE, STATIONS, DURATION_S = 24, 22, 100, 6000
START = (2025, 10, 16, 10, 0, 0)
RADIUS_KM, FLATTENING = 6378.137, 1 / 298.257223563
MASK_DEG, CLEARANCE_KM = 25.0, 80.0
ROUNDS = 3


def element_sets() -> list[dict[str, str]]:
    """The paper's Walker delta, as OMM records."""
    return [
        {
            "OBJECT_NAME": f"P{plane:02}S{slot:02}",
            "OBJECT_ID": "2025-001A",
            "NORAD_CAT_ID": str(1 + plane * PER_PLANE + slot),
            "EPOCH": "2025-10-16T10:00:00.000000",
            "MEAN_MOTION": "15.055",
            "ECCENTRICITY": "0.0001",
            "INCLINATION": "53",
            "RA_OF_ASC_NODE": str(360 * plane / PLANES),
            "ARG_OF_PERICENTER": "0",
            "MEAN_ANOMALY": str(360 * (slot + plane / PLANES) / PER_PLANE),
            "CLASSIFICATION_TYPE": "U",
            "BSTAR": "0",
            "EPHEMERIS_TYPE": "0",
            "ELEMENT_SET_NO": "1",
            "REV_AT_EPOCH": "1",
            "MEAN_MOTION_DOT": "0",
            "MEAN_MOTION_DDOT": "0",
        }
        for plane in range(PLANES)
        for slot in range(PER_PLANE)
    ]


def stations() -> list[dict[str, str]]:
    """A Fibonacci lattice between 58 degrees south and north."""
    return [
        {
            "name": f"G{n}",
            "lat_deg": str(
                math.degrees(math.asin(0.85 * (2 * n / (STATIONS - 1) - 1)))
            ),
            "lon_deg": str(n * 180 * (3 - math.sqrt(5)) % 360),
        }
        for n in range(STATIONS)
    ]


def sites(rows: list[dict[str, str]]) -> tuple[Floats, Floats]:
    """Each station's position on WGS 84, and its zenith."""
    lat = np.radians([float(row["lat_deg"]) for row in rows])
    lon = np.radians([float(row["lon_deg"]) for row in rows])
    up = np.stack(
        [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], 1
    )
    squared = FLATTENING * (2 - FLATTENING)
    normal_km = RADIUS_KM / np.sqrt(1 - squared * np.sin(lat) ** 2)
    return up * normal_km[:, None] * [1, 1, 1 - squared], up


def sun(days: Floats) -> Floats:
    """The direction of the Sun, by the Astronomical Almanac's short formula."""
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = np.radians(
        280.460
        + 0.9856474 * days
        + 1.915 * np.sin(anomaly)
        + 0.02 * np.sin(2 * anomaly)
    )
    tilt, sine = math.radians(23.436), np.sin(longitude)
    return np.stack(
        [np.cos(longitude), math.cos(tilt) * sine, math.sin(tilt) * sine], 1
    )


def dot(a: Floats, b: Floats) -> Floats:
    """The product of each pair of vectors."""
    products: Floats = np.einsum("...i,...i", a, b)
    return products


def count_intervals(holds: NDArray[np.bool_]) -> int:
    """Finds the edges along the last axis, and counts the intervals between them."""
    return len(np.flatnonzero(np.diff(holds, prepend=False, append=False))) // 2


def compute(
    records: list[dict[str, str]], ground: list[dict[str, str]]
) -> tuple[int, int]:
    """The number of contacts and of lit intervals."""
    satellites = [Satrec() for _ in records]
    for satellite, record in zip(satellites, records):
        omm.initialize(satellite, record)
    day, fraction = jday(*START)
    seconds = np.arange(DURATION_S + 1.0)
    fractions = fraction + seconds / 86400
    errors, tracks, _ = SatrecArray(satellites).sgp4(
        np.full_like(seconds, day), fractions
    )
    assert not errors.any()

    turn = gstime(day + fraction) + 7.2921158553e-5 * seconds
    cosine, sine = np.cos(turn), np.sin(turn)
    sunward = sun(day + fractions - 2451545)
    places, ups = sites(ground)
    place_heights, place_squares = (
        dot(places, ups)[:, None],
        dot(places, places)[:, None],
    )
    sine_squared = math.sin(math.radians(MASK_DEG)) ** 2

    contacts = lit = 0
    # A satellite at a time, so that its arrays stay in the cache.
    for index, track in enumerate(tracks):
        squares, ahead = dot(track, track), dot(track, sunward)
        lit += count_intervals((ahead > 0) | (squares - ahead**2 > RADIUS_KM**2))

        x, y, z = track.T
        fixed = np.stack([cosine * x + sine * y, cosine * y - sine * x, z])
        heights = ups @ fixed
        heights -= place_heights
        ranges = (-2 * places) @ fixed
        ranges += squares
        ranges += place_squares
        ranges *= sine_squared
        is_above = heights > 0
        heights *= heights
        contacts += count_intervals(is_above & (heights > ranges))

        plane, slot = divmod(index, PER_PLANE)
        east = index + PER_PLANE if plane + 1 < PLANES else (slot + 1) % PER_PLANE
        for neighbour in (plane * PER_PLANE + (slot + 1) % PER_PLANE, east):
            line = tracks[neighbour] - track
            along = np.clip(-dot(track, line) / dot(line, line), 0, 1)
            nearest = track + along[:, None] * line
            contacts += count_intervals(
                dot(nearest, nearest) > (RADIUS_KM + CLEARANCE_KM) ** 2
            )
    return contacts, lit


def time_iapetus(
    program: str, records: list[dict[str, str]], ground: list[dict[str, str]]
) -> tuple[float, int]:
    """The CPU time of one repeat, with reading the files, and the number of contacts."""
    with tempfile.TemporaryDirectory() as folder:
        command = [
            program,
            f"time.horizon_s={DURATION_S - 30}",
            "workload.deadline_s=30",
        ]
        for key, rows in (
            ("constellation.elements", records),
            ("ground.stations", ground),
        ):
            path = Path(folder, f"{key}.csv")
            with path.open("w", newline="") as file:
                writer = csv.DictWriter(file, list(rows[0]))
                writer.writeheader()
                writer.writerows(rows)
            command.append(f"{key}={path}")
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        output = subprocess.run(
            command, check=True, stdout=subprocess.PIPE, text=True
        ).stdout
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    found = re.search(r"(\d+) contacts.*best of (\d+)", output)
    assert found, output
    spent_s = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return spent_s / int(found[2]), int(found[1])


def main() -> None:
    records, ground = element_sets(), stations()
    theirs_s = ours_s = math.inf
    for _ in range(ROUNDS):
        started_s = time.process_time()
        their_contacts, lit = compute(records, ground)
        theirs_s = min(theirs_s, time.process_time() - started_s)
        spent_s, our_contacts = time_iapetus(sys.argv[1], records, ground)
        ours_s = min(ours_s, spent_s)
    print(
        f"{len(records)} satellites, {STATIONS} stations, {DURATION_S} s; best of {ROUNDS}"
    )
    print(
        f"sgp4 and numpy  {theirs_s:6.3f} CPU-s, {their_contacts} contacts, {lit} lit intervals"
    )
    print(f"Iapetus         {ours_s:6.3f} CPU-s, {our_contacts} contacts")
    print(f"ratio           {theirs_s / ours_s:6.1f}, measured")
    if abs(their_contacts - our_contacts) > our_contacts / 100:
        sys.exit("The two sides did not find the same contacts.")


if __name__ == "__main__":
    main()
