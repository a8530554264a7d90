"""Print each closest approach of a ground track to a target that Skyfield finds, as CSV.

Needs `pip install skyfield skyfield-data`. docs/explanation/validation.md says how to compare the result with Iapetus.
"""

import argparse
import csv
import sys
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np
from skyfield.api import wgs84
from skyfield.iokit import parse_tle_file
from skyfield_reference import DAY_S, Floats, Window

# Every tenth sample is enough to find the targets that a track comes near.
STRIDE = 10
STRIDE_KM = 80.0


def approaches(
    track_km: Floats, places_km: Floats, reach_km: float
) -> Iterator[tuple[int, float, float]]:
    """The target's number, the sample (with a fraction) and the distance of each approach within reach."""
    sparse_km = track_km[:, ::STRIDE]
    squares = (
        (places_km**2).sum(axis=0)[:, None]
        - 2 * places_km.T @ sparse_km
        + (sparse_km**2).sum(axis=0)
    )
    padded = np.pad(squares, ((0, 0), (1, 1)), constant_values=np.inf)
    is_least = (squares <= padded[:, :-2]) & (squares < padded[:, 2:])
    for target, sparse in zip(
        *np.nonzero(is_least & (squares < (reach_km + STRIDE_KM) ** 2)), strict=True
    ):
        first = max(0, (sparse - 1) * STRIDE)
        near = (
            (track_km[:, first : (sparse + 1) * STRIDE + 1] - places_km[:, [target]])
            ** 2
        ).sum(axis=0)
        middle = int(np.clip(np.argmin(near), 1, len(near) - 2))
        curve = np.polynomial.Polynomial.fit(
            [-1, 0, 1], near[middle - 1 : middle + 2], 2
        )
        offset = float(curve.deriv().roots()[0])
        distance_km = float(np.sqrt(max(0.0, curve(offset))))
        if abs(offset) <= 1 and distance_km <= reach_km:
            yield int(target), first + middle + offset, distance_km


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("elements", type=Path, help="a TLE file")
    parser.add_argument(
        "targets", type=Path, help="a CSV file with name,lat_deg,lon_deg"
    )
    parser.add_argument(
        "--start", type=datetime.fromisoformat, required=True, help="RFC 3339"
    )
    parser.add_argument("--horizon-s", type=int, default=6000)
    parser.add_argument("--swath-km", type=float, default=100.0)
    arguments = parser.parse_args()

    with arguments.targets.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    places = [
        wgs84.latlon(float(row["lat_deg"]), float(row["lon_deg"])) for row in rows
    ]
    places_km = np.array([place.itrs_xyz.km for place in places]).T
    window = Window(arguments.start, arguments.horizon_s)
    with arguments.elements.open("rb") as elements:
        satellites = list(parse_tle_file(elements))

    out = csv.writer(sys.stdout, lineterminator="\n")
    out.writerow(["satellite", "target", "time_s", "distance_km", "sun_elevation_deg"])
    for satellite in satellites:
        track_km = wgs84.subpoint_of(satellite.at(window.times)).itrs_xyz.km
        for target, time_s, distance_km in approaches(
            track_km, places_km, arguments.swath_km / 2
        ):
            observer = (window.ephemeris["earth"] + places[target]).at(
                window.start + time_s / DAY_S
            )
            sun_deg = (
                observer.observe(window.ephemeris["sun"]).apparent().altaz()[0].degrees
            )
            name = satellite.name or satellite.model.satnum
            out.writerow(
                [
                    name,
                    rows[target]["name"],
                    f"{time_s:.3f}",
                    f"{distance_km:.3f}",
                    f"{sun_deg:.4f}",
                ]
            )


if __name__ == "__main__":
    main()
