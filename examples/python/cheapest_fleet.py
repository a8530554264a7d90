"""Finds the cheapest fleet, board and set of stations that brings 90 % of fire alerts down in 30 minutes.

The time counts from the start of each fire, so it includes the wait for an imager. The satellites are those of
the `wildfire` preset with a wider camera, and the fires are drawn over southern Europe. Every result is
modelled, and every price is ASSUMED: put in your own. It needs `pip install optuna`.
"""

import argparse
import datetime
import random
import warnings
from dataclasses import dataclass
from typing import Any

import iapetus
import optuna

WITHIN_S, GOAL = 1800, 0.9
# The cheapest design that just passes on one list of fires has probably been lucky, so the search asks for more.
MARGIN = 0.03
START = datetime.datetime(2025, 8, 1, tzinfo=datetime.UTC)
SEARCH_SEED, CHECK_SEED = 1, 2

# ASSUMED prices, in thousands of dollars for the whole mission. A plane is a launch of its own.
SATELLITE, PLANE, STATION = 900, 1500, 600
# Each board's ASSUMED price, how many times slower it is than the preset's, and its power in watts.
BOARDS = {"large": (120, 1, 30.0), "small": (30, 10, 7.0), "tiny": (5, 100, 2.5)}
STATIONS = {
    "Santa Maria": (37.00, -25.14),
    "Cebreros": (40.45, -4.37),
    "Weilheim": (47.88, 11.08),
    "Matera": (40.65, 16.70),
    "Aswan": (23.97, 32.85),
    "Svalbard": (78.23, 15.40),
}


@dataclass(frozen=True)
class Design:
    """One point of the search."""

    planes: int
    per_plane: int
    inclination_deg: int
    board: str
    stations: tuple[str, ...]

    @property
    def price(self) -> int:
        """In thousands of dollars."""
        satellites = self.planes * self.per_plane * (SATELLITE + BOARDS[self.board][0])
        return satellites + self.planes * PLANE + len(self.stations) * STATION

    def settings(self) -> dict[str, Any]:
        """What it changes in the preset."""
        _, slowdown, power_w = BOARDS[self.board]

        def stage(name: str, time_s: float, **more: float) -> dict[str, Any]:
            return {
                "stage": name,
                "time_s": slowdown * time_s,
                "ground_s": time_s,
                "power_w": power_w,
                **more,
            }

        clouds = stage("clouds", 0.41, output_bytes=300e6, max_cloud=0.7)
        return {
            "constellation.planes": self.planes,
            "constellation.per_plane": self.per_plane,
            "constellation.inclination_deg": self.inclination_deg,
            "workload.classes.alert.stages": [
                clouds,
                stage("detector", 1.97, output_bytes=4096),
            ],
            "workload.classes.bulk.stages": [clouds],
            "ground.stations": [
                {
                    "name": name,
                    "lat_deg": STATIONS[name][0],
                    "lon_deg": STATIONS[name][1],
                }
                for name in self.stations
            ],
        }


def draw_fires(count: int, hours: float, seed: int) -> list[dict[str, Any]]:
    """Fires at any time and place in a box from Portugal to Greece."""
    draw = random.Random(seed).uniform
    return [
        {
            "name": f"fire-{number}",
            "lat_deg": draw(37, 44),
            "lon_deg": draw(-9, 26),
            "time": (
                START + datetime.timedelta(seconds=round(draw(0, hours * 3600)))
            ).isoformat(),
        }
        for number in range(count)
    ]


def share_in_time(design: Design, fires: int, hours: float, seed: int) -> float:
    """The share of the fires whose alert is down in time. One that no imager sees is not.

    Those that were rightly dropped as cloudy are left out, since no design can do anything about them.
    """
    mission = {
        "time.start": START,
        "time.horizon_s": hours * 3600 + WITHIN_S,
        "workload.targets_file": draw_fires(fires, hours, seed),
        # ASSUMED: a thermal camera that sees this much by day and by night, and a summer's clouds.
        "workload.swath_km": 1500,
        "workload.min_sun_elevation_deg": -90,
        "workload.cloud_share": 0.25,
        "workload.classes.alert.deadline_s": WITHIN_S,
        "workload.classes.bulk.deadline_s": 6 * 3600,
    }
    settings = mission | design.settings()
    try:
        tasks = iapetus.run(
            "wildfire", settings=settings, seed=seed, progress=False
        ).tasks
    except iapetus.InputError as error:
        # A run without a single task is refused, but here that is only a bad design.
        if "no imager" in str(error):
            return 0.0
        raise
    alerts = tasks[tasks["class"] == "alert"]
    answered = alerts[(alerts.outcome == "accomplished") & alerts.latency_s.notna()]
    in_time = int((answered.finish_s - answered.event_s <= WITHIN_S).sum())
    return in_time / max(1, fires - int((alerts.reason == "filtered").sum()))


def search(trials: int, fires: int, hours: float) -> tuple[Design, float] | None:
    """The cheapest design that was found to meet the goal, with its share."""
    passed: dict[Design, float] = {}

    def objective(trial: optuna.Trial) -> float:
        design = Design(
            planes=trial.suggest_int("planes", 2, 10),
            per_plane=trial.suggest_int("per_plane", 1, 8),
            inclination_deg=trial.suggest_int("inclination_deg", 30, 100, step=5),
            board=str(trial.suggest_categorical("board", list(BOARDS))),
            stations=tuple(
                name
                for name in STATIONS
                if trial.suggest_categorical(name, [True, False])
            ),
        )
        share = (
            share_in_time(design, fires, hours, SEARCH_SEED) if design.stations else 0.0
        )
        if share >= GOAL + MARGIN:
            passed[design] = share
        # A point of the share that is missing costs as much as five satellites, which leads the sampler back.
        return design.price + 500 * SATELLITE * max(0.0, GOAL + MARGIN - share)

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
    # The search starts from a generous design.
    generous = {"planes": 8, "per_plane": 6, "inclination_deg": 45, "board": "large"}
    study.enqueue_trial(generous | dict.fromkeys(STATIONS, True))
    study.optimize(objective, n_trials=trials)
    return min(passed.items(), key=lambda found: found[0].price, default=None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--fires", type=int, default=300)
    parser.add_argument(
        "--hours", type=float, default=24, help="over which the fires start"
    )
    options = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    # Every run would give the same few notices.
    warnings.simplefilter("ignore", UserWarning)

    found = search(options.trials, options.fires, options.hours)
    if found is None:
        raise SystemExit(f"none of {options.trials} designs met the goal")
    design, share = found
    checked = share_in_time(design, options.fires, options.hours, CHECK_SEED)
    print(
        f"The cheapest of {options.trials} designs that met the goal costs ${design.price / 1e3:.1f} M (assumed):"
    )
    print(
        f"  {design.planes} planes of {design.per_plane} satellites at {design.inclination_deg}°"
    )
    print(f"  the {design.board} board; stations: {', '.join(design.stations)}")
    print(f"Alerts down within {WITHIN_S // 60} minutes of their fire (modelled):")
    print(f"  {100 * share:.1f} % of the fires that the search saw")
    print(
        f"  {100 * checked:.1f} % of new fires, which {'meets' if checked >= GOAL else 'MISSES'} the goal"
    )


if __name__ == "__main__":
    main()
