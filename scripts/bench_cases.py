"""The runs that bench_speed.py times, each as the arguments of `iapetus run` at a given size."""

import math
import random
from collections.abc import Callable
from pathlib import Path

Run = list[str]
ORBIT_S, PASS_S, WEEK_S = 5700, 400, 604_800
SHORT = "--set=time.horizon_s=600"


def walker(planes: int, per_plane: int) -> Run:
    """`paper` with another number of satellites."""
    return [
        f"--set=constellation.planes={planes}",
        f"--set=constellation.per_plane={per_plane}",
    ]


def mesh_backlog(tasks: int) -> Run:
    """`paper`, with far more tasks than it can serve as they come."""
    return [
        "--set=workload.rate=100",
        "--set=workload.deadline_s=3000",
        f"--set=time.horizon_s={tasks / 100}",
    ]


def lone_satellites(count: int) -> Run:
    """A fleet without links under routed control, in which a fifth of the satellites image."""
    return [
        *walker(count // 100, 100),
        "--set=links.enabled=false",
        "--set=runtime.control=routed",
        f"--set=workload.sources={count // 5}",
        "--set=workload.rate=0.02",
        "--set=workload.deadline_s=6000",
        SHORT,
    ]


class Cases:
    """Those that need files, which it writes into a folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def write(self, name: str, lines: list[str]) -> Path:
        """A file of these `lines`."""
        path = self.folder / name
        path.write_text("\n".join(lines) + "\n")
        return path

    def shells(self, count: int) -> Run:
        """Shells of 66 satellites, which all image and relay."""
        tables = [
            f"[[shells]]\nname = 's{number}'\nplanes = 6\nper_plane = 11\n"
            f"altitude_km = {550 + 7 * number}\ninclination_deg = {50 + 17 * number % 48}"
            for number in range(count)
        ]
        return [str(self.write(f"shells-{count}.toml", tables)), SHORT]

    def places(self, count: int) -> Path:
        """Places that are spread evenly, at random, between the polar circles."""
        rng = random.Random(1)
        rows = [
            f"N{number},{math.degrees(math.asin(rng.uniform(-0.9, 0.9))):.4f},"
            f"{rng.uniform(-180, 180):.4f}"
            for number in range(count)
        ]
        return self.write(f"places-{count}.csv", ["name,lat_deg,lon_deg", *rows])

    def stations(self, count: int) -> Run:
        """`paper` with other stations."""
        return [f"--set=ground.stations={self.places(count)}", SHORT]

    def targets(self, count: int) -> Run:
        """`paper`, with a task for each overflight."""
        return [f"--set=workload.targets_file={self.places(count)}", SHORT]

    def stages(self, count: int) -> Run:
        """A model of one second on board, whose data shrinks from stage to stage."""
        rows = [
            f"s{number},{1 / count},{0.03 / count},{round(3e7 * 1e-3 ** (number / count))}"
            for number in range(1, count + 1)
        ]
        header = "stage,time_s,ground_s,output_bytes"
        table = self.write(f"stages-{count}.csv", [header, *rows])
        return [
            f"--set=model.stages_file={table}",
            "--set=workload.input_bytes=3e7",
            "--set=time.horizon_s=200",
        ]

    def imager_backlog(self, tasks: int) -> Run:
        """One satellite, whose board and passes take days over 40,000 tasks."""
        passes = [
            f"gsl,SAT,GS,{start},{start + PASS_S},3e8,0.005"
            for start in range(ORBIT_S, 2 * WEEK_S, ORBIT_S)
        ]
        self.write("passes.csv", ["kind,a,b,start_s,end_s,rate_bps,delay_s", *passes])
        settings = [
            "contacts.file = 'passes.csv'",
            "time.horizon_s = 1000",
            "compute.sunlit_s = 40",
            f"workload = {{ deadline_s = {WEEK_S}, deliver = 'ground', sources = 1 }}",
        ]
        scenario = self.write("imager.toml", settings)
        return [str(scenario), f"--set=workload.rate={tasks / 1000}"]

    def growing(self) -> dict[str, tuple[int, Callable[[int], Run]]]:
        """What can grow, each with a usual size and its run at any."""
        return {
            "Satellites": (528, lambda count: [*walker(count // 22, 22), SHORT]),
            "Satellites without links, routed": (400, lone_satellites),
            "Stations": (60, self.stations),
            "Targets": (5000, self.targets),
            "Shells": (4, self.shells),
            "Stages": (25, self.stages),
            "Tasks in one imager's backlog": (4000, self.imager_backlog),
            "Tasks in a mesh's backlog": (2500, mesh_backlog),
            "Seconds of `paper`": (600, lambda s: [f"--set=time.horizon_s={s}"]),
            "Seconds of `wildfire`": (
                17_280,
                lambda s: ["wildfire", f"--set=time.horizon_s={s}"],
            ),
        }
