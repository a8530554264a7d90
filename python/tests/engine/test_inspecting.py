import json
import os
import random
import signal
import threading

import pytest
from common import SMALL, program
from test_run import Local

import iapetus
from iapetus import InputError, Plan, RunError

BRIEF = SMALL | {"time.horizon_s": 4}
FLAGS = ["--set=constellation.planes=10", "--set=constellation.per_plane=12", "--set=time.horizon_s=4"]


def test_explain_says_what_the_program_says():
    result = iapetus.run("paper", Local(4), BRIEF, out="out")
    account = iapetus.explain("out", task=3)
    assert account == program("explain", "out", "--task=3") and "As it ran" in account
    assert repr(account) == account == iapetus.explain(result, task=3)
    assert account == iapetus.explain("paper", Local(4), BRIEF, task=3)


def test_explain_has_the_screening_of_a_built_in_that_is_derived_from():
    mine = iapetus.explain("paper", iapetus.builtin("iapetus-search"), BRIEF, task=3)
    assert mine.replace("IapetusSearch", "iapetus-search") == iapetus.explain(settings=BRIEF, task=3)


def test_explain_refuses_what_it_cannot_find():
    with pytest.raises(InputError, match="there is no task 99"):
        iapetus.explain(settings=BRIEF, task=99)
    with pytest.raises(InputError, match="`task` must be"):
        iapetus.explain(task=-1)
    with pytest.raises(InputError, match="give it an `out`"):
        iapetus.explain(iapetus.run("paper", "greedy", BRIEF), task=0)


def test_ctrl_c_stops_an_explanation():
    threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        iapetus.explain("paper", "greedy", SMALL | {"time.horizon_s": float("inf")}, task=10**6)


def test_a_trace_is_the_programs_and_repeats_the_run_of_an_object():
    result = iapetus.run("paper", Local(4), BRIEF, out="out")
    with pytest.warns(match="repeating the run .* repeat=False does without"):
        path = iapetus.trace(result, from_s=1, to_s=3)
    program("trace", "out", "--from=1", "--to=3", "--out=its.json")
    assert (
        str(path) == "out/trace.json" and path.read_bytes() == path.parent.with_name("its.json").read_bytes()
    )
    assert any(event["ph"] == "X" for event in json.loads(path.read_bytes())["traceEvents"])
    with pytest.raises(InputError, match="`iapetus run --out DIR` writes one"):
        iapetus.trace(".")
    with pytest.raises(InputError, match="`from_s` must be"):
        iapetus.trace("out", from_s=-1)


def test_latex_is_the_programs():
    iapetus.run("paper", "greedy", BRIEF, out="out")
    assert iapetus.latex("out") == program("report", "out", "--latex") and "toprule" in iapetus.latex("out")


def test_a_sound_policy_passes_every_check():
    class Mine(iapetus.builtin("phoenix")):
        def plan(self, task, candidate, view):
            return super().plan(task, candidate, view)

    checks = iapetus.check_policy(Mine(), settings=SMALL | {"workload.rate": 1}).set_index("check")
    assert len(checks) == 15 and set(checks.verdict) == {"ok"}
    assert "records are the same" in checks.detail["resumable"]


def test_a_policy_that_fails_a_check_raises():
    class Whimsical(iapetus.Policy):
        def plan(self, task, candidate, view):
            return Plan().compute(task.source, view.world.schedule(random.randrange(9)))

    with pytest.raises(RunError, match="policy `Whimsical` failed 2 checks\n  repeatable: task .* unseeded"):
        iapetus.check_policy(Whimsical, settings=SMALL | {"workload.rate": 1})


def test_diagnose_says_what_the_program_says_and_takes_objects():
    found = iapetus.diagnose("paper", "greedy", BRIEF, against="janus", samples=2)
    assert found == program("diagnose", *FLAGS, "--policy=greedy", "--against=janus", "--samples=2")
    mine = iapetus.diagnose("paper", "greedy", BRIEF, against=iapetus.builtin("greedy"), samples=2)
    assert "on the same 2 states" in mine and "no higher in 2 of them" in mine
