"""Print the ground passes and sunlight that Skyfield finds, as CSV.

Needs `pip install skyfield skyfield-data`; the second ships the DE421 ephemeris,
so nothing is downloaded. docs/explanation/validation.md says how to compare the result with Iapetus.
"""

import argparse
import csv
import sys
from collections.abc import Iterator
from datetime import datetime
from importlib.resources import files
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from skyfield.api import EarthSatellite, load, load_file, wgs84
from skyfield.framelib import itrs
from skyfield.iokit import parse_tle_file

Floats = NDArray[np.float64]
Interval = tuple[float, float]

DAY_S = 86_400.0
# Skyfield gives sunlight as yes or no, so the second that holds an edge is sampled again.
EDGE_SAMPLES = 51


class Stations:
    """The distinct stations of a `name,lat_deg,lon_deg[,alt_m]` file, fixed to the Earth."""

    def __init__(self, path: Path) -> None:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = {row["name"].strip(): row for row in csv.DictReader(file)}
        self.names = list(rows)

        def positions_km(lift_m: float) -> Floats:
            places = (
                wgs84.latlon(
                    float(row["lat_deg"]),
                    float(row["lon_deg"]),
                    float(row.get("alt_m") or 0) + lift_m,
                )
                for row in rows.values()
            )
            return np.array([place.itrs_xyz.km for place in places])

        self.positions_km = positions_km(0)
        self.zeniths = positions_km(1000) - self.positions_km

    def elevations_deg(self, track_km: Floats) -> Iterator[tuple[str, Floats]]:
        """Each station's name, and the elevation of a 3 x N track from there."""
        for name, position_km, zenith in zip(
            self.names, self.positions_km, self.zeniths, strict=True
        ):
            sight_km = track_km - position_km[:, None]
            sine = zenith @ sight_km / np.linalg.norm(sight_km, axis=0)
            yield name, np.degrees(np.arcsin(sine))


class Window:
    """The span of the comparison, sampled at least once a second."""

    def __init__(self, start: datetime, length_s: float) -> None:
        self.start = load.timescale().from_datetime(start)
        self.seconds = np.linspace(0.0, length_s, int(np.ceil(length_s)) + 1)
        self.times = self.start + self.seconds / DAY_S
        self.ephemeris = load_file(str(files("skyfield_data") / "data" / "de421.bsp"))

    def passes(self, margin: Floats) -> list[Interval]:
        """Where the sampled `margin` is positive, with its roots interpolated."""
        above = margin > 0
        edges = [
            self.seconds[n]
            + (self.seconds[n + 1] - self.seconds[n])
            * margin[n]
            / (margin[n] - margin[n + 1])
            for n in np.flatnonzero(np.diff(above))
        ]
        return self.intervals(bool(above[0]), edges)

    def sunlight(self, satellite: EarthSatellite) -> list[Interval]:
        """Where Skyfield's `is_sunlit` holds."""
        lit = satellite.at(self.times).is_sunlit(self.ephemeris)
        edges = []
        for n in np.flatnonzero(np.diff(lit)):
            fine_s = np.linspace(self.seconds[n], self.seconds[n + 1], EDGE_SAMPLES)
            fine = satellite.at(self.start + fine_s / DAY_S).is_sunlit(self.ephemeris)
            change = int(np.argmax(fine != lit[n]))
            edges.append(float(fine_s[change - 1 : change + 1].mean()))
        return self.intervals(bool(lit[0]), edges)

    def intervals(self, starts_inside: bool, edges: list[float]) -> list[Interval]:
        """Pairs the edges up, closing those intervals that the window cuts."""
        edges = [0.0] * starts_inside + edges + [float(self.seconds[-1])]
        return list(zip(edges[::2], edges[1::2], strict=False))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("elements", type=Path, help="a TLE file")
    parser.add_argument(
        "stations", type=Path, help="a CSV file of stations with unique names"
    )
    parser.add_argument(
        "--start", type=datetime.fromisoformat, required=True, help="RFC 3339"
    )
    parser.add_argument(
        "--end-s", type=float, default=6030.0, help="horizon plus deadline"
    )
    parser.add_argument("--min-elevation-deg", type=float, default=25.0)
    arguments = parser.parse_args()

    stations = Stations(arguments.stations)
    window = Window(arguments.start, arguments.end_s)
    with arguments.elements.open("rb") as file:
        satellites = list(parse_tle_file(file))

    out = csv.writer(sys.stdout, lineterminator="\n")
    out.writerow(["satellite", "sees", "start_s", "end_s"])
    for satellite in satellites:
        track_km = satellite.at(window.times).frame_xyz(itrs).km
        seen = [("Sun", window.sunlight(satellite))] + [
            (name, window.passes(elevation_deg - arguments.min_elevation_deg))
            for name, elevation_deg in stations.elevations_deg(track_km)
        ]
        name = satellite.name or satellite.model.satnum
        for target, intervals in seen:
            out.writerows(
                [name, target, f"{start:.2f}", f"{end:.2f}"] for start, end in intervals
            )


if __name__ == "__main__":
    main()
