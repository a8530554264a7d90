import dataclasses
import datetime
import inspect
import json
import os
import signal
import threading
from dataclasses import dataclass, field
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from common import EXAMPLES, ROOT, SMALL, program

import iapetus
import iapetus.gym
from iapetus import InputError, Plan, Policy, RunError


@dataclass
class Local(Policy):
    remove: int = 0
    seen: list = field(default_factory=list)

    def plan(self, task, candidate, view):
        self.seen.append(task.id)
        return Plan().compute(task.source, view.world.schedule(self.remove))


class Does(Policy):
    def __init__(self, deed):
        self.deed = deed

    def plan(self, task, candidate, view):
        return self.deed(task, view) or Plan().compute(task.source, view.world.schedule())


def tasks(folder):
    return Path(folder, "tasks.csv").read_bytes()


@pytest.mark.parametrize("twin, built_in", [("local_twin", "local-dense"), ("ground_twin", "ground-only")])
def test_a_twin_gives_the_tasks_of_the_built_in_policy(twin, built_in):
    settings = SMALL | {"time.horizon_s": 60, "sources.phase_s": 10}
    result = iapetus.run("paper", EXAMPLES / f"{twin}.py", settings, out="twin")
    iapetus.run("paper", built_in, settings, out="built-in")
    assert tasks("twin") == tasks("built-in") and result.summary["accomplished"] > 5


@pytest.mark.parametrize(
    "file", ["python/tests/curious.py", "examples/python/splitter.py", "tests/released/plugins/split.py"]
)
def test_a_file_gives_the_same_tasks_in_process_and_over_the_protocol(file):
    result = iapetus.run("paper", ROOT / file, SMALL | {"workload.rate": 1}, seed=3, out="inside")
    program("run", "inside", "--out", "outside")
    assert tasks("inside") == tasks("outside") and result.summary["accomplished"] > 10


def test_a_result_is_its_files():
    result = iapetus.run("paper", "greedy", SMALL, seed=2, out="out", steps=True, series=5)
    assert result.summary == json.loads(Path("out/summary.json").read_text())
    assert result.summary["seed"] == 2 and len(result.tasks) == 100
    assert (result.tasks.outcome == "accomplished").mean() == result.summary["tar"]
    assert set(result.steps.kind) == {"compute", "transfer"} and result.nodes.node.nunique() == 120
    pd.testing.assert_frame_equal(iapetus.load("out").tasks, result.tasks)
    pd.testing.assert_frame_equal(iapetus.run("paper", "greedy", SMALL, seed=2).tasks, result.tasks)
    assert "<html" in iapetus.report("out").read_text() and os.listdir() == ["out"]
    with pytest.raises(InputError, match="pass force=True"):
        iapetus.run("paper", "greedy", SMALL, out="out")


def test_what_the_release_wrote_loads():
    result = iapetus.load(ROOT / "tests/released/run")
    assert len(result.tasks) == result.summary["released"] > 0
    with pytest.raises(InputError, match="no summary.json"):
        iapetus.load(".")


def test_each_actor_gets_a_copy_of_an_object():
    policy = Local(remove=4)
    result = iapetus.run("paper", policy, SMALL | {"sources.phase_s": 10, "policies.Local.remove": 8})
    seen = [instance.seen for instance in result.instances if instance.seen]
    assert policy == Local(remove=4) and len(seen) > 1
    assert sorted(task for own in seen for task in own) == list(range(100))
    assert {instance.remove for instance in result.instances} == {8} and result.summary["policy"] == "Local"
    with pytest.raises(InputError, match="'remov' under .policies. is no attribute of Local"):
        iapetus.run("paper", policy, SMALL | {"policies.Local.remov": 8})


def test_the_program_repeats_the_run_of_an_object():
    class Unnamed(Policy):
        def plan(self, task, candidate, view):
            return Plan().compute(task.source, view.world.schedule(6))

    iapetus.run("paper", Unnamed(), SMALL, out="first")
    program("run", "first", "--out", "second")
    assert tasks("first") == tasks("second")


def test_settings_are_python_values():
    stations = pd.DataFrame({"name": ['Say "Å"', "NA"], "lat_deg": [10.5, -20], "lon_deg": [30, 40]})
    places = {}

    def look(task, view):
        nodes = range(120, 120 + len(view.world.stations))
        places.update(zip(view.world.stations, view.positions(nodes)))

    settings = SMALL | {
        "workload": {"rate": np.float32(2), "classes": [{"name": "a"}, {"name": "NA", "share": np.int64(3)}]},
        "ground.stations": stations,
        "sources.names": ("P01S01",),
        "links.fluctuation": np.True_,
        "time.start": datetime.datetime(2026, 6, 1, tzinfo=datetime.timezone.utc),
    }
    result = iapetus.run("paper", Does(look), settings)
    assert len(result.tasks) == 40 and set(result.tasks["class"]) == {"a", "NA"}
    assert set(result.tasks.source) == {"P01S01"} and set(places) == {'Say "Å"', "NA"}
    assert dataclasses.astuple(places["NA"]) == pytest.approx((-20, 40))


def test_positions_are_those_of_the_series():
    seen = {}
    look = Does(lambda task, view: seen.update({10: view.position(7, 10)}))
    nodes = iapetus.run("paper", look, SMALL, series=10).nodes
    row = nodes[(nodes.node == "P00S07") & (nodes.time_s == 10)].iloc[0]
    assert dataclasses.astuple(seen[10]) == pytest.approx((row.lat_deg, row.lon_deg), abs=1e-3)


@pytest.mark.parametrize(
    "arguments, words",
    [
        ({"settings": {"workload.rat": 1}}, "workload.rate"),
        ({"settings": {"workload.rate": "fast"}}, "workload.rate"),
        ({"settings": {"workload.rate": None}}, "`workload.rate` cannot be None"),
        ({"settings": {"metrics.listen": "127.0.0.1:9"}}, "only the `iapetus` program"),
        ({"scenario": "papre"}, "papre"),
        ({"scenario": "bench/hot"}, "it has links"),
        ({"policy": "gredy"}, "greedy"),
        ({"policy": "absent.py"}, "absent.py"),
        ({"policy": 3}, "must be a name"),
        ({"seed": -1}, "seed"),
        ({"series": 0}, "`series` must be"),
    ],
)
def test_bad_input_is_refused_in_the_runtimes_words(arguments, words):
    with pytest.raises(InputError, match=words):
        iapetus.run(**arguments)


def test_a_policys_exception_is_the_cause_and_results_are_kept():
    policy = Does(lambda task, view: task.id == 5 and 1 / 0)
    with pytest.raises(RunError, match="policy `Does` failed.*task 5: ZeroDivisionError") as raised:
        iapetus.run("paper", policy, SMALL | {"workload.rate": 0.5}, out="out")
    assert isinstance(raised.value.__cause__, ZeroDivisionError)
    assert len(iapetus.load("out").tasks) == 5
    with pytest.raises(RunError, match="invalid plan"):
        iapetus.run("paper", Does(lambda task, view: Plan().send(1)), SMALL)


def test_a_view_ends_with_its_call():
    views = []
    iapetus.run("paper", Does(lambda task, view: views.append(view)), SMALL)
    with pytest.raises(RuntimeError, match="has ended"):
        views[0].node(0)


def forever(task, view):
    while True:
        pass


@pytest.mark.parametrize("policy", ["greedy", Local(), Does(forever)])
def test_ctrl_c_stops_a_run(policy):
    # The timer's thread only gets to run because the run lets go of the interpreter's lock.
    threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        iapetus.run("paper", policy, SMALL | {"time.horizon_s": float("inf")}, out="out")
    assert iapetus.load("out").summary["complete"] is False


def test_progress_is_shown(capsys):
    iapetus.run("paper", "greedy", SMALL, progress=True)
    assert "100/100" in capsys.readouterr().err


@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing"])
def test_runs_work_under_joblib(backend):
    calls = [joblib.delayed(iapetus.run)("paper", Local(8), SMALL, seed) for seed in (1, 2, 1)]
    first, second, again = joblib.Parallel(2, backend=backend)(calls)
    assert first.tasks.equals(again.tasks) and not first.tasks.equals(second.tasks)


def test_help_describes_every_field():
    exported = [getattr(module, name) for module in (iapetus, iapetus.gym) for name in module.__all__]
    values = [kind for kind in exported if dataclasses.is_dataclass(kind)]
    assert len(values) > 15
    for kind in values:
        assert [it.name for it in dataclasses.fields(kind) if f" {it.name}: " not in kind.__doc__] == []
    worlds = []
    iapetus.run("paper", Does(lambda task, view: worlds.append(view.world)), SMALL)
    public = [name for name in vars(worlds[0]) if not name.startswith("_")]
    assert [name for name in public if f" {name}: " not in inspect.getdoc(iapetus.World)] == []
