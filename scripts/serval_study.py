"""Serval's comparison on a real fleet: how soon alerts come down in order, and if they go first.

Usage: serval_study.py PROGRAM ELEMENTS STATIONS FIRES CLOUDS. The element sets are of the end of
February 2025, and FIRES is a FIRMS list of 1 and 2 August 2023. docs/explanation/validation.md has the figures.
"""

import csv
import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

RUNS = {
    "In order (`ground-only`)": ["--policy=ground-only"],
    "The same, if alerts may take a week": [
        "--policy=ground-only",
        "--set=workload.classes.alert.deadline_s=604800",
    ],
    "`serval`": ["--policy=serval"],
    "`iapetus-search`": ["--policy=iapetus-search"],
}
MAX_CLOUD = 0.7
# Detections that are this close are in one scene.
SCENE_DEG = 0.2
WORLD = """
time = {{ start = 2025-02-28T14:00:00Z, horizon_s = 172800 }}
shells = [{{ name = "dove", relays = false, elements = {elements} }}]
ground = {{ stations = {stations}, min_elevation_deg = 15, rate_bps = 160e6, antennas = 1 }}
"""
IMAGING = """
model.filter = {{ time_s = 1, max_cloud = {max_cloud} }}
[workload]
swath_km = 24
min_sun_elevation_deg = 10
clouds_file = {clouds}
"""
# A filter of EarthSight's takes 0.41 to 1.97 s at 30 W. As in Serval, an alert is the whole scene.
MISSION = """
[workload]
arrivals_file = "scenes.csv"
deliver = "ground"
input_bytes = 300e6
[[workload.classes]]
name = "alert"
deadline_s = 86400
stages = [
    { stage = "clouds", time_s = 1, power_w = 30, output_bytes = 300e6, max_cloud = %s },
    { stage = "fire", time_s = 1, power_w = 30, output_bytes = 300e6, pass_share = 1 },
]
[[workload.classes]]
name = "bulk"
backbone = "none"
deadline_s = 604800
"""
Row = dict[str, str]


def read(path: Path) -> list[Row]:
    """The rows of a table."""
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def write(path: Path, rows: list[Row], columns: list[str]) -> None:
    """Writes those `columns` of `rows`."""
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, columns, extrasaction="ignore")
        writer.writeheader()
        writer.writerows(rows)


def first_of_each_scene(fires: list[Row]) -> list[Row]:
    """One event for each scene that burns."""
    first: dict[tuple[int, ...], Row] = {}
    for fire in sorted(fires, key=lambda fire: (fire["acq_date"], fire["acq_time"])):
        place = (float(fire["latitude"]), float(fire["longitude"]))
        first.setdefault(tuple(round(deg / SCENE_DEG) for deg in place), fire)
    return list(first.values())


def overflights(program: str, folder: Path, name: str, settings: str) -> list[Row]:
    """The scenes that a scenario of these `settings` captures, each of the class `name`."""
    (folder / f"{name}.toml").write_text(settings)
    command = [program, "contacts", f"{name}.toml", "--out", name]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return [{**row, "class": name} for row in read(folder / name / "overflights.csv")]


def report(name: str, tasks: list[Row], clear: int) -> None:
    """Prints a row of the table, for a run in which so many alerts are `clear` of cloud."""
    alerts = [task for task in tasks if task["class"] == "alert"]
    down = [it for it in alerts if it["outcome"] == "accomplished" and not it["reason"]]
    deciles = statistics.quantiles([float(it["latency_s"]) / 60 for it in down], n=10)
    bulk = [it["outcome"] == "accomplished" for it in tasks if it["class"] == "bulk"]
    print(
        f"| {name} | {deciles[4]:,.0f} | {deciles[8]:,.0f} "
        f"| {100 * (1 - len(down) / clear):.1f} | {100 * statistics.mean(bulk):.1f} |",
        flush=True,
    )


def main(program: str, elements: str, stations: str, fires: str, clouds: str) -> None:
    """Prints the table."""

    def quoted(path: str) -> str:
        return json.dumps(str(Path(path).resolve()))

    program = str(Path(program).resolve())
    world = WORLD.format(elements=quoted(elements), stations=quoted(stations))
    imaging = world + IMAGING.format(clouds=quoted(clouds), max_cloud=MAX_CLOUD)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        events = first_of_each_scene(read(Path(fires)))
        columns = ["latitude", "longitude", "acq_date", "acq_time"]
        write(folder / "fires.csv", events, columns)
        burning = 'targets_file = "fires.csv"\nevent_shift_days = 578'
        scenes = overflights(program, folder, "alert", imaging + burning)
        clear = sum(float(scene["cloud"]) <= MAX_CLOUD for scene in scenes)
        print(f"{len(scenes):,} of {len(events):,} fires are imaged, {clear:,} clear")
        scenes += overflights(program, folder, "bulk", imaging + "land_spacing_km = 60")
        columns = ["release_s", "source", "class", "cloud_share", "cloud"]
        write(folder / "scenes.csv", scenes, columns)
        (folder / "mission.toml").write_text(world + MISSION % MAX_CLOUD)

        print("| Policy | Median min | P90 min | Never arrived % | Bulk down % |")
        print("|---|--:|--:|--:|--:|")
        for row, arguments in RUNS.items():
            run = [program, "run", "mission.toml", "--out=out", "--force", *arguments]
            subprocess.run(run, cwd=folder, check=True, stdout=subprocess.DEVNULL)
            report(row, read(folder / "out" / "tasks.csv"), clear)


if __name__ == "__main__":
    main(*sys.argv[1:6])
