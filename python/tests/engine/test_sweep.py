import os
import signal
import threading
import time
from pathlib import Path

import pytest
from common import SMALL, python
from test_run import Does, Local

import iapetus
from iapetus import InputError, RunError


def test_a_sweep_gives_what_its_runs_give_alone():
    policies = {"mine": Local(4), "greedy": "greedy"}
    vary = {"workload.rate": [1, 2.5], "workload.arrivals": ["poisson"]}
    runs = iapetus.sweep("paper", policies, SMALL, vary=vary, seeds=2, out="out")
    assert (
        len(runs) == 8 and set(runs["workload.arrivals"]) == {"poisson"} and runs.equals(iapetus.load("out"))
    )
    row = runs[(runs.policy == "mine") & (runs["workload.rate"] == 2.5) & (runs.seed == 2)].iloc[0]
    alone = iapetus.run("paper", Local(4), SMALL | {key: values[-1] for key, values in vary.items()}, seed=2)
    assert (row.tar, row.penalised_cost) == (alone.summary["tar"], alone.summary["penalised_cost"])


def test_an_objects_own_settings_can_be_varied():
    runs = iapetus.sweep("paper", Local(), SMALL, vary={"policies.Local.remove": range(0, 9, 8)})
    assert runs.quality_loss[0] == 0 < runs.quality_loss[1]


SCRIPT = """
import dataclasses, warnings, iapetus
REMOVE = {remove}
def tokens(view): return view.world.schedule(REMOVE)
@dataclasses.dataclass
class Mine(iapetus.Policy):
    names: frozenset = frozenset("abc")
    def plan(self, task, candidate, view):
        return iapetus.Plan().compute(task.source, tokens(view))
with warnings.catch_warnings(record=True) as notices:
    try:
        iapetus.sweep("paper", Mine(), {small}, out="out")
    except iapetus.InputError as error:
        print(error)
print([str(notice.message) for notice in notices])
"""


def test_runs_are_kept_until_the_policys_code_changes():
    outputs = [python("-c", SCRIPT.format(remove=remove, small=SMALL)) for remove in (4, 4, 5)]
    assert "kept" not in outputs[0] and "kept: 1" in outputs[1] and "other settings or files" in outputs[2]


@pytest.mark.parametrize(
    "deed, words",
    [(lambda task, view: 1 / 0, "ZeroDivisionError"), (lambda task, view: time.sleep(99), "hangs")],
)
def test_a_failed_run_is_named_and_the_others_are_kept(deed, words):
    with pytest.warns(match=f"Does, seed 1 failed.*{words}"), pytest.raises(RunError, match="1 of 2 runs"):
        iapetus.sweep("paper", ["greedy", Does(deed)], SMALL, out="out", timeout=3)
    assert list(iapetus.load("out").status) == ["ok", "failed"]


def test_what_the_runs_note_is_one_warning():
    with pytest.warns(match="paper-fitted is a fit") as warned:
        iapetus.sweep("paper-fitted", ["greedy"], SMALL, seeds=2)
    assert sum("is a fit" in str(warning.message) for warning in warned) == 1


def test_ctrl_c_ends_a_sweeps_processes():
    def linger(task, view):
        Path("pid.partial").write_text(str(os.getpid()))
        os.rename("pid.partial", "pid")
        time.sleep(99)

    def interrupt():
        while not Path("pid").exists():
            time.sleep(0.05)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        iapetus.sweep("paper", Does(linger), SMALL, seeds=5, jobs=1, out="out")
    with pytest.raises(ProcessLookupError):
        os.kill(int(Path("pid").read_text()), 0)
    assert len(os.listdir("out/runs")) == 1


@pytest.mark.parametrize(
    "arguments, words",
    [
        ({"policy": [Local(1), Local(2)]}, "two policies are named `Local`"),
        ({"policy": {"greedy": Local()}}, "two policies are named `greedy`"),
        ({"policy": Does(threading.Lock())}, "cannot be pickled"),
        ({"vary": {"workload.rate": 3}}, "a list of values"),
        ({"vary": {"workload.rate": []}}, "needs a value"),
        ({"vary": {"workload.rate": [3, 3.0]}}, "listed twice"),
        ({"seeds": 0}, "`seeds` must be"),
    ],
)
def test_bad_input_starts_no_run(arguments, words):
    with pytest.raises(InputError, match=words):
        iapetus.sweep(**arguments)


def test_the_benchmark_is_the_scenario_of_that_name():
    runs = iapetus.bench(["greedy", Local(8)], "deadlines", quick=True, seeds=1, steps=True, out="out")
    assert len(list(Path("out/runs").glob("*/steps.csv"))) == 2
    alone = iapetus.run("bench/deadlines", "greedy", {"time.horizon_s": 20})
    assert list(runs.policy) == ["greedy", "Local"] and (runs.tar <= runs.tar_bound).all()
    assert runs.penalised_cost[0] == pytest.approx(alone.summary["penalised_cost"], abs=1e-5)
