"""Write the ephemerides that Skyfield gives for element sets, one file for each frame.

The files also differ in their format and their time system, so that together they use
all that Iapetus flies. Needs `pip install skyfield`; docs/explanation/validation.md says how to
compare them with the passes from skyfield_reference.py.
"""

import argparse
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from skyfield import framelib
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.iokit import parse_tle_file
from skyfield.sgp4lib import TEME

Floats = NDArray[np.float64]

DAY_S = 86_400.0
FRAME_EPOCH = datetime.fromisoformat("1995-03-04T00:00:00Z")


class Flight:
    """One satellite at even steps, and the text of that in each format."""

    def __init__(
        self, satellite: EarthSatellite, start: datetime, seconds: Floats
    ) -> None:
        self.name = satellite.name or str(satellite.model.satnum)
        self.start, self.seconds = start, seconds
        self.times = load.timescale().from_datetime(start) + seconds / DAY_S
        self.places = satellite.at(self.times)

    def states_km(self, frame: str) -> Floats:
        """A row of the position and the velocity for each time."""
        if frame in ("GCRF", "EME2000", "TrueOfEpoch"):
            epoch = load.timescale().from_datetime(FRAME_EPOCH)
            rotation = {
                "GCRF": np.identity(3),
                "EME2000": framelib.ICRS_to_J2000,
                "TrueOfEpoch": epoch.M,
            }[frame]
            position = rotation @ self.places.xyz.km
            velocity = rotation @ self.places.velocity.km_per_s
        else:
            axes = {
                "ITRF": framelib.itrs,
                "TEME": TEME,
                "MOD": framelib.mean_equator_and_equinox_of_date,
                "TOD": framelib.true_equator_and_equinox_of_date,
            }[frame]
            distance, speed = self.places.frame_xyz_and_velocity(axes)
            position, velocity = distance.km, speed.km_per_s
        return np.vstack([position, velocity]).T

    def dates(self, system: str) -> list[str]:
        """The times on the clock called `system`."""
        first = self.times[0]
        *whole, second = {
            "UTC": first.utc,
            "TAI": first.tai_calendar(),
            "GPS": (first - 19 / DAY_S).tai_calendar(),
            "TT": first.tt_calendar(),
            "TDB": first.tdb_calendar(),
        }[system]
        minute = datetime.strptime(
            " ".join(map(str, whole)) + " +0000", "%Y %m %d %H %M %z"
        )
        return [
            f"{minute + timedelta(seconds=second + step_s):%Y-%m-%dT%H:%M:%S.%f}"
            for step_s in self.seconds - self.seconds[0]
        ]

    def metadata(self, frame: str, system: str) -> dict[str, str]:
        dates = self.dates(system)
        return {
            "OBJECT_NAME": self.name,
            "OBJECT_ID": "UNKNOWN",
            "CENTER_NAME": "EARTH",
            "REF_FRAME": frame,
            "TIME_SYSTEM": system,
            "START_TIME": dates[0],
            "STOP_TIME": dates[-1],
        }

    def oem(self, frame: str, system: str) -> list[str]:
        keywords = [f"{k} = {v}" for k, v in self.metadata(frame, system).items()]
        rows = [
            " ".join([date, *(f"{number:.4f}" for number in state)])
            for date, state in zip(
                self.dates(system), self.states_km(frame), strict=True
            )
        ]
        return ["CCSDS_OEM_VERS = 2.0", "META_START", *keywords, "META_STOP", *rows]

    def xml(self, frame: str, system: str) -> list[str]:
        def tags(values: dict[str, str]) -> str:
            return "".join(f"<{key}>{value}</{key}>" for key, value in values.items())

        keys = ["EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"]
        rows = (row.split() for row in self.oem(frame, system)[-len(self.seconds) :])
        return [
            '<oem id="CCSDS_OEM_VERS" version="2.0"><body><segment>',
            f"<metadata>{tags(self.metadata(frame, system))}</metadata><data>",
            *(
                f"<stateVector>{tags(dict(zip(keys, row, strict=True)))}</stateVector>"
                for row in rows
            ),
            "</data></segment></body></oem>",
        ]

    def stk(self, frame: str, *keywords: str) -> list[str]:
        rows = [
            f"{time_s:.0f} {x:.1f} {y:.1f} {z:.1f}"
            for time_s, (x, y, z) in zip(
                self.seconds, 1e3 * self.states_km(frame)[:, :3], strict=True
            )
        ]
        return [
            "stk.v.12.0",
            f"# Satellite: {self.name}",
            "BEGIN Ephemeris",
            f"ScenarioEpoch {self.start:%d %b %Y %H:%M:%S}",
            *keywords,
            "EphemerisTimePos",
            *rows,
            "END Ephemeris",
        ]

    def cartesian_table(self, frame: str, system: str) -> list[str]:
        rows = [
            f"{self.name},{date},{x:.4f},{y:.4f},{z:.4f},{frame}"
            for date, (x, y, z) in zip(
                self.dates(system), self.states_km(frame)[:, :3], strict=True
            )
        ]
        return [f"satellite,Time ({system}),x_km,y_km,z_km,frame", *rows]

    def geodetic_table(self) -> list[str]:
        below = wgs84.geographic_position_of(self.places)
        columns = below.latitude.degrees, below.longitude.degrees, below.elevation.km
        rows = [
            f"{self.name},{date},{lat:.6f},{lon:.6f},{alt:.4f}"
            for date, lat, lon, alt in zip(self.dates("UTC"), *columns, strict=True)
        ]
        return ["satellite,time,lat_deg,lon_deg,alt_km", *rows]


FILES: dict[str, Callable[[Flight], list[str]]] = {
    "eme2000-utc.oem": lambda flight: flight.oem("EME2000", "UTC"),
    "itrf-gps.oem": lambda flight: flight.oem("ITRF", "GPS"),
    "tod-tdb.oem": lambda flight: flight.oem("TOD", "TDB"),
    "gcrf-tt.xml": lambda flight: flight.xml("GCRF", "TT"),
    "mod.e": lambda flight: flight.stk("MOD", "CoordinateSystem MeanOfDate"),
    "true-of-epoch.e": lambda flight: flight.stk(
        "TrueOfEpoch",
        "CoordinateSystem TrueOfEpoch",
        f"CoordinateSystemEpoch {FRAME_EPOCH:%d %b %Y %H:%M:%S}",
    ),
    "teme-tai.csv": lambda flight: flight.cartesian_table("TEME", "TAI"),
    "geodetic.csv": Flight.geodetic_table,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("elements", type=Path, help="a TLE file")
    parser.add_argument("out", type=Path, help="a folder")
    parser.add_argument(
        "--start", type=datetime.fromisoformat, required=True, help="RFC 3339, in UTC"
    )
    parser.add_argument(
        "--end-s", type=float, default=6030.0, help="horizon plus deadline"
    )
    parser.add_argument("--step-s", type=int, default=60)
    arguments = parser.parse_args()

    # The positions lie between the run's own minutes, where Iapetus has to interpolate.
    step_s = float(arguments.step_s)
    seconds = np.arange(-step_s // 2, arguments.end_s + step_s, step_s)
    with arguments.elements.open("rb") as file:
        flights = [Flight(it, arguments.start, seconds) for it in parse_tle_file(file)]
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name, write in FILES.items():
        lines = [line for flight in flights for line in write(flight)]
        if name.endswith(".xml"):
            lines = ["<ndm>", *lines, "</ndm>"]
        (arguments.out / name).write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
