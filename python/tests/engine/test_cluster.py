import os
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pandas as pd
import pytest
from common import SMALL
from distributed import Client, LocalCluster

import iapetus
from iapetus import InputError, RunError

BRIEF = SMALL | {"time.horizon_s": 4}
STATIONS = pd.DataFrame({"name": ["a", "b"], "lat_deg": [10, 50], "lon_deg": [0, 90]})


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


class Elsewhere(Executor):
    """Does each run while the folder `project` is out of its reach."""

    def submit(self, work, /, *arguments):
        future = Future()
        os.rename("project", "hidden")
        try:
            future.set_result(work(*arguments))
        finally:
            os.rename("hidden", "project")
        return future


def doing(deed):
    """A policy that goes by value, so that its runs need not import this module and Dask."""

    class Does(iapetus.builtin("greedy")):
        def plan(self, task, candidate, view):
            deed(task)
            return super().plan(task, candidate, view)

    return Does


def killer_of_its_worker(marker):
    """A policy whose first run to reach task 5 kills the worker that has started it."""
    sweep = os.getpid()

    def deed(task):
        if task.id == 5 and os.getppid() != sweep:
            try:
                marker.touch(exist_ok=False)
            except FileExistsError:
                return
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(99)

    return doing(deed)


def table(folder):
    return Path(folder, "sweep.csv").read_bytes()


def test_dask_gives_the_tables_of_a_local_sweep_although_a_worker_is_killed(dask):
    marker = Path("killed").resolve()
    arguments = ("paper", ["greedy", killer_of_its_worker(marker)], BRIEF | {"ground.stations": STATIONS})
    vary = {"workload.rate": [2, 5]}
    iapetus.sweep(*arguments, vary=vary, out="here")
    assert not marker.exists()
    runs = iapetus.sweep(*arguments, vary=vary, out="there", executor=dask.get_executor())
    assert marker.exists() and list(runs.status) == ["ok"] * 4 and table("here") == table("there")
    for run in Path("here/runs").iterdir():
        twin = Path("there/runs", run.name)
        assert sorted(os.listdir(run)) == sorted(os.listdir(twin))
        for name in ("tasks.csv", "scenario.toml", "provenance.json"):
            assert (run / name).read_bytes() == (twin / name).read_bytes(), name


def test_a_pool_that_a_killed_worker_breaks_loses_no_finished_run():
    arguments = ("paper", ["greedy", killer_of_its_worker(Path("killed").resolve())], BRIEF)
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
        pytest.warns(match="BrokenProcessPool"),
        pytest.raises(RunError, match="1 of 2 runs failed"),
    ):
        iapetus.sweep(*arguments, out="out", executor=pool, jobs=1)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool, pytest.warns(match="kept: 1"):
        assert list(iapetus.sweep(*arguments, out="out", executor=pool).status) == ["ok", "ok"]


POLICY = """
import iapetus, pathlib
class Mine(iapetus.Policy):
    def __init__(self, extra_file):
        self.extra = int(pathlib.Path(extra_file).read_text())
    def plan(self, task, candidate, view):
        from tuned import amounts
        return iapetus.Plan().compute(task.source, view.world.schedule(amounts.REMOVE + self.extra))
"""


def test_no_disk_is_shared_and_the_runs_are_kept_and_trusted_like_local_ones(monkeypatch):
    files = {
        "mine.py": POLICY,
        "tuned/__init__.py": "",
        "tuned/amounts.py": "from base import BASE\nREMOVE = BASE + 1",
        "base.py": "BASE = 2",
        "extra.txt": "1",
        "stations.csv": STATIONS.to_csv(index=False),
    }
    Path("project/tuned").mkdir(parents=True)
    for name, text in files.items():
        Path("project", name).write_text(text)
    settings = BRIEF | {
        "ground.stations": "project/stations.csv",
        "policies.mine.extra_file": "project/extra.txt",
    }

    def sweep(out, **arguments):
        return iapetus.sweep("paper", "project/mine.py", settings, out=out, steps=True, jobs=1, **arguments)

    assert sweep("project/there", executor=Elsewhere()).quality_loss[0] > 0
    sweep("project/here")
    assert table("project/here") == table("project/there")
    with pytest.warns(match="kept: 1"):
        sweep("project/there")
    monkeypatch.setattr(sys, "path", sys.path.copy())
    assert "As it ran" in iapetus.explain("project/there/runs/mine_seed-1", task=1)
    Path("project/base.py").write_text("BASE = 3")
    with pytest.raises(InputError, match="project/base.py has changed"):
        sweep("project/there", executor=Elsewhere())


def test_an_object_takes_the_module_of_its_class_along(monkeypatch):
    Path("project").mkdir()
    Path("project/far_away.py").write_text("import iapetus\nclass Mine(iapetus.builtin('greedy')): pass")
    monkeypatch.syspath_prepend("project")
    import far_away

    runs = iapetus.sweep("paper", ["greedy", far_away.Mine()], BRIEF, executor=Elsewhere(), jobs=1)
    assert runs.penalised_cost[0] == runs.penalised_cost[1] < 1


@pytest.mark.parametrize(
    "arguments, words",
    [
        ({"policy": doing(lambda task: 1 / 0)}, "ZeroDivisionError"),
        ({"policy": doing(lambda task: os.kill(os.getpid(), 9))}, "its process ended with signal 9"),
        ({"settings": {"ground.stations": STATIONS.assign(lat_deg=99)}}, "`ground.stations`, row 0: "),
    ],
)
def test_a_run_that_fails_there_says_why_here(arguments, words):
    with ThreadPoolExecutor(1) as pool, warnings.catch_warnings(), pytest.raises(RunError, match=words):
        warnings.simplefilter("ignore")
        iapetus.sweep(**{"settings": BRIEF} | arguments, executor=pool)


def test_ctrl_c_withdraws_the_runs_that_wait():
    class Busy(Executor):
        def submit(self, work, /, *arguments):
            futures.append(Future())
            if len(futures) == 3:
                threading.Timer(0, os.kill, (os.getpid(), signal.SIGINT)).start()
            return futures[-1]

    futures = []
    with pytest.raises(KeyboardInterrupt):
        iapetus.sweep("paper", "greedy", BRIEF, seeds=5, executor=Busy(), jobs=3)
    assert [future.cancelled() for future in futures] == [True] * 3


def test_an_executor_must_be_one():
    with pytest.raises(InputError, match="`executor` must be"):
        iapetus.sweep(executor=ThreadPoolExecutor)
