"""Repeat Trabant's study (arXiv:2504.08337) from its frames and its record of power.

The folder has `frames.csv` (t_ms, lat, lon, alt, is_sunlit, cloud_fraction) and `power.csv`. Each frame
is a task. docs/explanation/validation.md has the results, and says what is assumed.
"""

import argparse
import csv
import json
import subprocess
import tempfile
from dataclasses import asdict, dataclass
from itertools import groupby
from pathlib import Path

FRAME_BYTES = 256 * 256 * 13
BASE_W, RADIO_W, RADIO_BPS = 1.518, 20, 80e6
FILTER_S, FILTER_J, MAX_CLOUD = 0.038, 0.01, 0.3
# The time, the energy and the output's share of the input, as published.
FUNCTIONS = {
    "methane": (0.018, 0.041, 0.051),
    "moisture": (0.050, 0.092, 0.041),
    "wildfire": (0.353, 0.667, 0.028),
    "vessels": (0.585, 1.053, 0.026),
    "segmentation": (0.494, 0.755, 0.047),
}
BUDGET_W, BUDGET_BPS = 2.95, 600e3
STATION = "name,lat_deg,lon_deg,min_elevation_deg\nStation,34.93124,108.89153,15\n"
# The share of the time that the satellite is in view in the long run. It spaces the later passes.
SHARE_IN_VIEW = 0.0075
LATER_PASSES = 2

# What holds work back, as settings. The study's board stood in a laboratory, and no log of its heat is at
# hand, so the thermal values are those of the same board on BUPT-1.
CHARGE = [
    "power.solar_file={folder}/power.csv",
    "power.initial_charge=0.6",
    "power.work_above=0.7",
]
HEAT = f"thermal={{{{resistance_k_per_w=16.22,time_constant_s=241,ambient_c=5.7,idle_w={BASE_W},limit_c=50}}}}"
GATES = {
    "none": ["power.solar_w=100"],
    "charge": CHARGE,
    "charge-and-heat": [*CHARGE, HEAT],
}

Row = dict[str, str]


@dataclass
class Figures:
    """What one run gave. The means are of all that its frames caused, over the time in which they came."""

    functions: int
    gates: str
    frames: int
    kept: int
    unaccomplished: int
    computing_w: float
    sending_w: float
    results_bps: float
    fits_budgets: bool
    first_call_s: float
    radio_on_s: float | None
    radio_off_s: float | None
    delivered: int
    waiting_for_pass: int
    waiting_for_processor: int
    undelivered_bytes: int


def read_rows(path: Path) -> list[Row]:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def time_s(frame: Row) -> float:
    return float(frame["t_ms"]) / 1000


def call(program: str, work: Path, arguments: list[str], settings: list[str]) -> None:
    command = [program, *arguments, *(f"--set={setting}" for setting in settings)]
    done = subprocess.run(
        command, cwd=work, capture_output=True, text=True, check=False
    )
    if done.returncode != 0:
        raise SystemExit(done.stderr)


def find_passes(
    program: str, folder: Path, work: Path, last_s: float
) -> list[tuple[float, float]]:
    """The passes that Iapetus finds when it flies the frames' positions."""
    (work / "station.csv").write_text(STATION)
    settings = [
        f"constellation.elements={folder}/frames.csv",
        "ground.stations=station.csv",
        f"time.horizon_s={last_s - 2}",
        "workload.deadline_s=1",
    ]
    call(program, work, ["contacts", "--out", "track"], settings)
    return [
        (float(row["start_s"]), float(row["end_s"]))
        for row in read_rows(work / "track/contacts.csv")
    ]


def write_world(
    work: Path, frames: list[Row], passes: list[tuple[float, float]], horizon_s: float
) -> None:
    """Writes the frames as arrivals, and the passes as contacts."""
    # A result that could never land would be refused, so the last pass comes again after the frames end.
    start_s, end_s = passes[-1]
    period_s = max((end_s - start_s) / SHARE_IN_VIEW, horizon_s)
    later = [
        (start_s + n * period_s, end_s + n * period_s)
        for n in range(1, LATER_PASSES + 1)
    ]
    contacts = "".join(
        f"Satellite,Station,{start},{end}\n" for start, end in passes + later
    )
    (work / "passes.csv").write_text("a,b,start_s,end_s\n" + contacts)

    # The filter drops a dark frame as it does a covered one.
    arrivals = "".join(
        f"{time_s(it)},{it['cloud_fraction'] if it['is_sunlit'] == '1' else 1}\n"
        for it in frames
    )
    (work / "arrivals.csv").write_text("release_s,cloud\n" + arrivals)

    stretches = [
        list(same)
        for is_lit, same in groupby(frames, lambda it: it["is_sunlit"])
        if is_lit == "1"
    ]
    lit = [
        (time_s(same[0]), time_s(same[-1]) + horizon_s / len(frames))
        for same in stretches
    ]
    # After the frames, only the record's mean is known. Light then changes nothing but a run without gates.
    lit.append((horizon_s, later[-1][1] + horizon_s))
    (work / "lit.csv").write_text(
        "satellite,start_s,end_s\n" + "".join(f"Satellite,{a},{b}\n" for a, b in lit)
    )

    (work / "study.toml").write_text(f"""
time.horizon_s = {horizon_s}
contacts = {{ file = "passes.csv", stations = ["Station"], ends_early = true }}
sunlight = {{ file = "lit.csv", ends_early = true }}
ground.rate_bps = {RADIO_BPS}
power = {{ base_w = {BASE_W}, gsl_w = {RADIO_W}, battery_wh = 57.5, reserve = 0 }}

[workload]
arrivals_file = "arrivals.csv"
input_bytes = {FRAME_BYTES}
deadline_s = {later[-1][1]}
deliver = "ground"
""")


def write_stages(path: Path, functions: int) -> int:
    """Writes the filter and the first functions as stages, and gives the size of a frame's results."""
    chosen = list(FUNCTIONS.items())[:functions]
    result_bytes = round(FRAME_BYTES * sum(share for _, (_, _, share) in chosen))
    # The study works only on board, so a station is given a time that no deadline allows.
    rows = [f"filter,{FILTER_S},1e6,{FILTER_J / FILTER_S},{FRAME_BYTES},{MAX_CLOUD}"]
    for name, (seconds, joules, _) in chosen:
        output_bytes = result_bytes if name == chosen[-1][0] else FRAME_BYTES
        rows.append(f"{name},{seconds},1e6,{joules / seconds},{output_bytes},")
    path.write_text(
        "stage,time_s,ground_s,power_w,output_bytes,max_cloud\n"
        + "\n".join(rows)
        + "\n"
    )
    return result_bytes


def figures_of(
    out: Path, functions: int, gates: str, result_bytes: int, horizon_s: float
) -> Figures:
    tasks, steps = read_rows(out / "tasks.csv"), read_rows(out / "steps.csv")
    sent = [step for step in steps if step["kind"] == "transfer"]
    calls = [
        step
        for step in steps
        if step["kind"] == "compute" and step["first_layer"] != "1"
    ]
    sending_j = RADIO_W * sum(
        float(step["end_s"]) - float(step["start_s"]) for step in sent
    )
    all_j = json.loads((out / "summary.json").read_text())["energy_j"]
    computing_w, sending_w = (
        BASE_W + (all_j - sending_j) / horizon_s,
        sending_j / horizon_s,
    )
    results_bps = 8 * sum(int(step["bytes"]) for step in sent) / horizon_s

    kept = sum(task["reason"] != "filtered" for task in tasks)
    in_time = [step for step in sent if float(step["end_s"]) <= horizon_s]
    delivered = len({step["task"] for step in in_time})
    computed = sum(
        it["first_layer"] == str(functions + 1) and float(it["end_s"]) <= horizon_s
        for it in calls
    )
    return Figures(
        functions=functions,
        gates=gates,
        frames=len(tasks),
        kept=kept,
        unaccomplished=sum(task["outcome"] != "accomplished" for task in tasks),
        computing_w=round(computing_w, 4),
        sending_w=round(sending_w, 4),
        results_bps=round(results_bps),
        fits_budgets=computing_w + sending_w <= BUDGET_W and results_bps <= BUDGET_BPS,
        first_call_s=min(float(step["start_s"]) for step in calls),
        radio_on_s=min((float(step["start_s"]) for step in in_time), default=None),
        radio_off_s=max((float(step["end_s"]) for step in in_time), default=None),
        delivered=delivered,
        waiting_for_pass=computed - delivered,
        waiting_for_processor=kept - computed,
        undelivered_bytes=(kept - delivered) * result_bytes,
    )


def study(arguments: argparse.Namespace, work: Path) -> None:
    folder, program = arguments.folder.resolve(), arguments.program
    program = str(Path(program).resolve()) if Path(program).is_file() else program
    frames = read_rows(folder / "frames.csv")
    horizon_s = round(2 * time_s(frames[-1]) - time_s(frames[-2]), 3)
    passes = find_passes(program, folder, work, time_s(frames[-1]))
    if not passes:
        raise SystemExit(
            f"{folder / 'frames.csv'}: the track never passes over the station"
        )
    print(json.dumps({"passes_s": passes}), flush=True)
    write_world(work, frames, passes, horizon_s)
    for gates in arguments.gates:
        for functions in arguments.functions:
            result_bytes = write_stages(work / f"stages-{functions}.csv", functions)
            settings = [f"model.stages_file=stages-{functions}.csv"]
            settings += [setting.format(folder=folder) for setting in GATES[gates]]
            out = f"{gates}-{functions}"
            call(
                program,
                work,
                [
                    "run",
                    "study.toml",
                    "--policy",
                    arguments.policy,
                    "--steps",
                    "--out",
                    out,
                ],
                settings,
            )
            figures = figures_of(work / out, functions, gates, result_bytes, horizon_s)
            print(json.dumps(asdict(figures)), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", type=Path, help="the folder with frames.csv and power.csv"
    )
    parser.add_argument("--program", default="iapetus", help="the iapetus program")
    parser.add_argument("--policy", default="iapetus-search")
    parser.add_argument(
        "--functions",
        type=int,
        nargs="+",
        choices=range(1, len(FUNCTIONS) + 1),
        default=[4, 5],
    )
    parser.add_argument("--gates", nargs="+", choices=list(GATES), default=list(GATES))
    parser.add_argument(
        "--out",
        type=Path,
        help="a new folder in which to keep the scenario and the runs",
    )
    arguments = parser.parse_args()
    if arguments.out:
        arguments.out.mkdir(parents=True, exist_ok=True)
        study(arguments, arguments.out)
    else:
        with tempfile.TemporaryDirectory() as work:
            study(arguments, Path(work))


if __name__ == "__main__":
    main()
