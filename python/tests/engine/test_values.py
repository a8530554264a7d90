"""Settings that are Python values, where the program would take a file."""

import dataclasses
import datetime
import math
import tempfile
from pathlib import Path

import gymnasium
import pandas as pd
import pytest
import tomllib
from common import ROOT, SMALL
from test_run import Does

import iapetus
from iapetus import InputError, RunError
from iapetus._settings import Inputs

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SETS = ROOT / "scenarios/tests/skyfield/elements.tle"
SKYFIELD = ROOT / "scenarios/tests/skyfield/scenario.toml"
BRIEF = {"time.horizon_s": 2, "workload.rate": 1}
BAD_STATIONS = pd.DataFrame({"name": ["a", "b"], "lat_deg": [10, 99], "lon_deg": [0, 0]})


def as_toml(key, value):
    return tomllib.loads("it = " + Inputs("paper", {}, Path("out"), is_scratch=False).toml(key, value))["it"]


def places(settings, time_s):
    """Where each satellite is then."""

    def look(task, view):
        names = [satellite.name for satellite in view.world.satellites]
        found.update(zip(names, map(dataclasses.astuple, view.positions(range(len(names)), time_s))))

    found = {}
    iapetus.run("paper", Does(look), BRIEF | settings)
    return found


@pytest.mark.parametrize("form", [str, str.splitlines, lambda text: text.replace("\n", "\r\n")])
def test_element_sets_as_text_fly_as_their_file_does(form):
    start = {"time.start": tomllib.loads(SKYFIELD.read_text())["time"]["start"]}
    from_file = places(start | {"constellation.elements": SETS}, 600)
    assert places(start | {"constellation.elements": form(SETS.read_text())}, 600) == from_file
    assert len(from_file) > 3


@pytest.mark.parametrize("form", [list, pd.DataFrame, lambda rows: pd.DataFrame(rows).set_index("name")])
def test_keplerian_elements_put_satellites_where_they_say(form):
    orbits = [
        {"name": "node", "altitude_km": 550, "inclination_deg": 53},
        {"name": "east", "altitude_km": 550, "inclination_deg": 53, "raan_deg": 40},
        {"name": "top", "semi_major_axis_km": 6928.137, "inclination_deg": 53, "mean_anomaly_deg": 90},
        {
            "name": "oval",
            "altitude_km": 900,
            "inclination_deg": 70,
            "eccentricity": 0.05,
            "arg_perigee_deg": -90,
        },
    ]
    settings = {"constellation.elements": form(orbits), "time.start": "2027-03-01T00:00:00Z"}
    at_start = places(settings, 0)
    # The Earth's oblateness moves a satellite by some kilometres, and latitudes are geodetic.
    latitudes = {name: lat_deg for name, (lat_deg, _) in at_start.items()}
    assert latitudes == pytest.approx({"node": 0, "east": 0, "top": 53, "oval": -70}, abs=0.3)
    assert (at_start["east"][1] - at_start["node"][1]) % 360 == pytest.approx(40)
    period_s = math.tau * math.sqrt(6928.137**3 / 398_600.4418)
    assert places(settings, period_s / 2)["node"][0] == pytest.approx(0, abs=0.3)


def test_an_epoch_counts_in_its_own_zone_and_a_shell_takes_elements_too():
    orbit = {"altitude_km": 550, "inclination_deg": 53}
    zone = datetime.timezone(datetime.timedelta(hours=2))
    earlier = orbit | {"epoch": datetime.datetime(2025, 10, 16, 11, 50, tzinfo=zone)}
    shells = [{"name": "mine", "elements": [earlier]}]
    ((lat_deg, _),) = places({"shells": shells}, 0).values()
    assert lat_deg == pytest.approx(places({"constellation.elements": orbit}, 600)["SAT-0"][0], abs=1e-6)


def test_a_table_of_stages_or_classes_is_a_list_without_its_missing_cells():
    rows = [
        {"stage": "filter", "time_s": 0.5, "output_bytes": 1000},
        {"stage": "detect", "variant": "small", "time_s": 2.0, "power_w": 4.5},
    ]
    gaps = [rows[0] | {"variant": None, "power_w": float("nan")}, rows[1] | {"output_bytes": pd.NA}]
    for table in (gaps, pd.DataFrame(rows), pd.DataFrame(rows).convert_dtypes().set_index("stage")):
        written = as_toml("model.stages", table)
        assert written == rows and isinstance(written[0]["output_bytes"], int)
        assert as_toml("model", {"stages": table}) == {"stages": rows}
        assert as_toml("workload.classes", [{"name": "a", "stages": table}]) == [
            {"name": "a", "stages": rows}
        ]


def test_stages_run_as_their_file_does():
    stages = pd.DataFrame(
        [
            {"stage": "filter", "time_s": 0.1, "output_bytes": 400_000, "pass_share": 0.5},
            {"stage": "detect", "variant": "small", "time_s": 0.2, "output_bytes": 1000, "quality": 0.95},
            {"stage": "detect", "variant": "large", "time_s": 0.9, "output_bytes": 1000},
        ]
    )
    stages.to_csv("stages.csv", index=False)
    world = SMALL | {"time.horizon_s": 4, "workload.input_bytes": 1_000_000}
    from_file = iapetus.run(settings=world | {"model.stages_file": "stages.csv"}).tasks
    derived = iapetus.run("paper", iapetus.builtin("iapetus-search"), world | {"model.stages": stages}).tasks
    assert derived.equals(from_file) and "filtered" in set(derived.reason)


def test_classes_run_from_a_dataframe():
    classes = [{"name": "urgent", "deadline_s": 3, "images": 4}, {"name": "routine", "share": 2.5}]
    ran = [
        iapetus.run("paper", "greedy", SMALL | {"time.horizon_s": 4, "workload.classes": form(classes)}).tasks
        for form in (list, pd.DataFrame)
    ]
    assert ran[0].equals(ran[1]) and set(ran[0]["class"]) == {"urgent", "routine"}


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"ground.stations": BAD_STATIONS}, "^`ground.stations`, row 1: "),
        ({"ground": {"stations": BAD_STATIONS.to_dict("records")}}, "^`ground.stations`, row 1: "),
        ({"ground.stations": BAD_STATIONS.to_csv(index=False)}, "^`ground.stations`, line 3: "),
        ({"ground.stations": pd.DataFrame({"name": ["a"]})}, "^`ground.stations`"),
        ({"constellation.elements": "no\norbit"}, "^`constellation.elements`: holds no"),
        ({"constellation.elements": [{"altitude": 500}]}, "row 0: `altitude` is no Keplerian element"),
        ({"constellation.elements": [{"altitude_km": 500}]}, "row 0: `inclination_deg` must be"),
        ({"constellation.elements": [{"semi_major_axis_km": 500}]}, "`semi_major_axis_km` must be"),
        ({"shells": [{"name": "a", "elements": [{"name": "b"}]}]}, "`shells.0.elements`, row 0: it needs"),
        ({"workload.classes": pd.DataFrame({"name": ["a"], "share": [-1]})}, "workload.classes.a.share"),
        ({"workload.rate": BAD_STATIONS}, "`workload.rate = …`"),
    ],
)
def test_an_error_names_the_setting_and_no_temporary_file(settings, words):
    with pytest.raises(InputError, match=words) as raised:
        iapetus.run("paper", "greedy", settings)
    assert tempfile.gettempdir() not in str(raised.value)


def test_so_does_that_of_a_sweep_or_an_environment():
    settings = SMALL | {"ground.stations": BAD_STATIONS}
    with pytest.warns() as warned, pytest.raises(RunError, match="`ground.stations`, row 1: ") as raised:
        iapetus.sweep("paper", "greedy", settings)
    assert tempfile.gettempdir() not in f"{raised.value}{[str(it.message) for it in warned]}"
    with pytest.raises(InputError, match="^`ground.stations`, row 1: "):
        gymnasium.make("iapetus.gym:iapetus/Tasks-v0", settings=settings).reset()
