import dataclasses
import pickle
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from common import SMALL, program
from test_run import Does, tasks

import iapetus
from iapetus import Candidate, InputError, Rejected, RunError, builtin
from iapetus._engine_module import engine

Search, Greedy = builtin("iapetus-search"), builtin("greedy")
# Tasks end late, which the search learns from, and satellites crash, so that plans are resumed.
ROUGH = SMALL | {
    "time.horizon_s": 12,
    "workload.rate": 4,
    "workload.deadline_s": 4,
    "links.fluctuation": True,
    "compute.fluctuation": True,
    "links.max_rate_bps": 2e8,
    "faults.satellites_down": 0.6,
    "faults.outage_s": 1,
    "recovery.enabled": True,
}
EVERY_STAGE = """
import os, iapetus
class Echo(iapetus.builtin({name!r})):
    def screen(self, task, view):
        if task.id == 30 and os.path.exists("crash"):
            os.remove("crash")
            os._exit(1)
        return super().screen(task, view)
    def plan(self, task, candidate, view): return super().plan(task, candidate, view)
    def select(self, task, offers, view): return super().select(task, offers, view)
    def resume(self, task, tokens, view): return super().resume(task, tokens, view)
    def ended(self, task, ending): super().ended(task, ending)
"""


@pytest.mark.parametrize("name", engine().policies())
def test_an_unchanged_subclass_gives_the_tasks_of_the_built_in(name):
    class Unchanged(builtin(name)):
        pass

    Path("echo.py").write_text(EVERY_STAGE.format(name=name))
    for out, policy in {"built-in": name, "unchanged": Unchanged, "echo": "echo.py"}.items():
        iapetus.run("paper", policy, ROUGH, out=out)
    assert tasks("built-in") == tasks("unchanged") == tasks("echo")


@pytest.mark.parametrize("name", ["iapetus-search", "maratd3"])
def test_so_it_does_under_the_program_and_across_a_checkpoint(name):
    iapetus.run("paper", name, ROUGH, out="built-in")
    Path("echo.py").write_text(EVERY_STAGE.format(name=name))
    Path("crash").touch()
    with pytest.raises(subprocess.CalledProcessError):
        program("run", "built-in", "--policy=echo.py", "--out=echo", "--checkpoint-every=0.001")
    assert Path("echo/checkpoint").exists() and tasks("echo") != tasks("built-in")
    program("resume", "echo")
    assert tasks("echo") == tasks("built-in")


def test_the_built_in_learns_only_what_it_is_told():
    class Watcher(Search):
        def screen(self, task, view):
            found = super().screen(task, view)
            margins.append(found[0].margin_s)
            return found

        def resume(self, task, tokens, view):
            resumed.append(task.id)
            return super().resume(task, tokens, view)

    class Deaf(Watcher):
        def ended(self, task, ending):
            pass

    margins, resumed = [], []
    iapetus.run("paper", Watcher, ROUGH)
    assert max(margins[30:]) > 0 and resumed
    margins = []
    iapetus.run("paper", Deaf, ROUGH)
    assert set(margins) == {0}


def test_it_has_the_scenarios_settings_of_the_built_in():
    few = ROUGH | {"policies.greedy.hops": 0}
    mine, ours = iapetus.run("paper", Greedy, few), iapetus.run("paper", "greedy", few)
    assert mine.tasks.equals(ours.tasks) and not mine.tasks.equals(iapetus.run("paper", Greedy, ROUGH).tasks)


def test_the_built_in_plans_for_the_deadline_and_the_target_that_it_is_given():
    class Hasty(Search):
        def plan(self, task, candidate, view):
            changed = dataclasses.replace(task, deadline_s=task.release_s + 0.45)
            return super().plan(changed, candidate, view)

    class Fussy(Search):
        def plan(self, task, candidate, view):
            return super().plan(dataclasses.replace(task, quality_target=0.9), candidate, view)

    loose = SMALL | {"time.horizon_s": 2, "workload.rate": 10, "workload.quality_target": 0.5}
    hasty, fussy, ours = (iapetus.run("paper", it, loose).tasks for it in (Hasty, Fussy, Search))
    assert hasty.latency_s.max() <= 0.45 < ours.latency_s.max()
    strict = iapetus.run("paper", Search, loose | {"workload.quality_target": 0.9}).tasks
    assert fussy.latency_s.equals(strict.latency_s) and not fussy.latency_s.equals(ours.latency_s)


def test_a_second_built_in_takes_what_the_first_turns_down():
    class Either(builtin("ground-only"), Greedy):
        def plan(self, task, candidate, view):
            try:
                return super().plan(task, candidate, view)
            except Rejected:
                return Greedy.plan(self, task, candidate, view)

    no_ground = SMALL | {"time.horizon_s": 4, "ground.min_elevation_deg": 90}
    assert iapetus.run("paper", Either, no_ground).tasks.equals(iapetus.run("paper", Greedy, no_ground).tasks)


def test_the_built_in_selects_among_the_offers_that_it_is_given():
    class Contrary(Greedy):
        def select(self, task, offers, view):
            dear = dataclasses.replace(offers[0], quote=dataclasses.replace(offers[0].quote, psi_cost=1e9))
            choices.append(super().select(task, [dear, offers[0], dear], view))
            return 0

    choices = []
    iapetus.run("paper", Contrary, SMALL | {"time.horizon_s": 1})
    assert choices == [1] * 5


def on_another_thread(self, task, candidate, view):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(Greedy.plan, self, task, candidate, view).result()


@pytest.mark.parametrize(
    "plan, words",
    [
        (lambda s, t, c, v: Greedy.plan(s, dataclasses.replace(t, source=1), c, v), "not to `source`"),
        (
            lambda s, t, c, v: Greedy.plan(s, dataclasses.replace(t, deadline_s=1e6), c, v),
            "`deadline_s` must",
        ),
        (lambda s, t, c, v: Greedy.plan(s, t, Candidate(9999), v), "no swarm 9999"),
        (lambda s, t, c, v: Greedy.select(s, t, [], v), "needs an offer"),
        (lambda s, t, c, v: Greedy.resume(s, t, [999], v), "must not rise"),
        (lambda s, t, c, v: Greedy.ended(s, t, None), "only during `ended`"),
        (Search.plan, "derives from the built-in `iapetus-search`"),
        (on_another_thread, "only on the thread of the call"),
    ],
)
def test_a_call_that_makes_no_sense_says_why(plan, words):
    with pytest.raises(RunError, match=words):
        iapetus.run("paper", type("Wrong", (Greedy,), {"plan": plan}), SMALL)


def test_a_name_must_be_built_in():
    with pytest.raises(InputError, match="no policy `gredy` is built in; those are .*greedy"):
        builtin("gredy")


def test_a_subclass_goes_to_a_sweeps_processes():
    class Mine(Greedy):
        pass

    assert type(pickle.loads(pickle.dumps(Greedy()))) is Greedy
    runs = iapetus.sweep("paper", ["greedy", Mine()], ROUGH)
    assert runs.penalised_cost[0] == runs.penalised_cost[1] < 1


def options_under(settings, **arguments):
    def look(task, view):
        found.append(view.options([view.world.schedule(16), view.world.schedule()], 3, **arguments))
        for dropped in found[-1].dropped:
            if dropped.node == task.source:
                with pytest.raises(Rejected) as refusal:
                    view.price(iapetus.Plan().compute(task.source, view.world.schedule()))
                assert dropped.code == refusal.value.code
        raise Rejected("only_looking")

    found = []
    iapetus.run("paper", Does(look), SMALL | {"time.horizon_s": 0.1} | settings)
    return found[0]


def test_options_say_why_each_plan_was_dropped():
    assert options_under({}).dropped == []
    tight = options_under({"workload.deadline_s": 0.5})
    ways = {(it.node, it.schedule) for it in tight + tight.dropped}
    assert len(ways) == 6 and {it.code for it in tight.dropped} == {"deadline"}
    assert [(it.route.hops, it.schedule) for it in tight] == [([], 0)] and len(tight.dropped) == 5
    assert "cannot end by the deadline" in tight.dropped[0].detail


@pytest.mark.parametrize(
    "settings, code",
    [
        ({"workload.deadline_s": 0.01}, "deadline"),
        ({"constellation": {"planes": 1, "per_plane": 1, "phasing": 0}}, "no_route"),
    ],
)
def test_options_say_why_no_node_was_found(settings, code):
    none = options_under(settings, cut=2)
    assert none == [] and [(it.schedule, it.node, it.code) for it in none.dropped] == [
        (0, None, code),
        (1, None, code),
    ]
