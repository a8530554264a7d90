"""Decisions that wait, from Python: in the engine, and over the protocol."""

import dataclasses
import pickle
import subprocess
from pathlib import Path

import gymnasium
import pytest
from common import EXAMPLES, ROOT, program
from test_run import Does, tasks

import iapetus
import iapetus.gym
from iapetus import Hold, Overtake, Plan, Policy, Rejected, RunError, builtin

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MB = 1_000_000
# Each pass has 100 s at a megabyte a second.
PASSES = [
    {"kind": "gsl", "a": "SAT", "b": "GS", "start_s": start_s, "end_s": start_s + 100, "rate_bps": 8e6}
    for start_s in range(1000, 9000, 2000)
]


def mission(scenes, **settings):
    """One satellite, whose `scenes` are each a size in MB and a value. They come a second apart from 10 s."""
    arrivals = [
        {"release_s": 10 + place, "source": "SAT", "input_bytes": size * MB, "value": value}
        for place, (size, value) in enumerate(scenes)
    ]
    return {
        "contacts.file": PASSES,
        "contacts.ends_early": True,
        "time.horizon_s": 500,
        "model.backbone": "none",
        "workload.input_bytes": MB,
        "workload.deadline_s": 8000,
        "workload.arrivals_file": arrivals,
    } | {key.replace("__", "."): value for key, value in settings.items()}


def down(view):
    return Plan().send(len(view.world.satellites))


class Reviews(Policy):
    """Sends everything down, and lets `deed` review the queue."""

    def __init__(self, deed):
        self.deed = deed

    def plan(self, task, candidate, view):
        return down(view)

    def review(self, wake, queue, view):
        self.deed(wake, queue, view)


@pytest.mark.parametrize("stage", ["screen", "plan", "select"])
def test_a_task_is_held_until_its_time_or_its_deadline(stage):
    def holding(self, task, *arguments):
        times.append((task.id, arguments[-1].now_s))
        if arguments[-1].now_s < 2000:
            raise Hold(2000 if task.id == 0 else None)
        return getattr(Reviews, stage)(self, task, *arguments)

    times = []
    policy = type("Holding", (Reviews,), {stage: holding})(lambda *_: None)
    ended = iapetus.run("paper", policy, mission([(30, 1), (30, 1)])).tasks
    assert times == [(0, 10), (1, 11), (0, 2000)]
    assert ended.finish_s[0] == pytest.approx(3030, abs=0.1) and ended.reason[1] == "held"


def test_the_rest_of_a_task_can_be_held_too():
    class Later(Policy):
        def plan(self, task, candidate, view):
            return Plan().compute(task.source, [1])

        def resume(self, task, tokens, view):
            if view.now_s < 200:
                raise Hold(until_s=200)
            return Plan().compute(task.source, tokens)

    stages = [
        {"stage": "clouds", "time_s": 2, "output_bytes": MB, "pass_share": 0.999},
        {"stage": "fire", "time_s": 3, "output_bytes": 100},
    ]
    settings = mission([(30, 1)], model__stages=stages)
    del settings["model.backbone"]
    steps = iapetus.run("paper", Later, settings, steps=True).steps
    assert list(steps.start_s) == pytest.approx([10, 200], abs=0.1)


def test_each_wake_comes_with_the_queue_as_it_is():
    class Watcher(Policy):
        def plan(self, task, candidate, view):
            if task.id == 1:
                raise Hold()
            return Plan().compute(task.source, [1])

        def review(self, wake, queue, view):
            seen.setdefault(wake, (view.now_s, queue.lacking_bytes, list(queue), view.node(0).stored_bytes))
            assert view.world.storage_bytes(0) == 70 * MB and view.world.storage_bytes(1) is None
            if wake == "store_full":
                assert queue.arriving == queue[2] and len(queue) == 3
                queue.wake_at(444)
            queue.ignore(wake)
            wakes.append(wake)

    seen, wakes = {}, []
    stages = [{"stage": "shrink", "time_s": 20, "output_bytes": 5 * MB}]
    settings = mission([(30, 2), (25, 1), (20, 1)], model__stages=stages, storage__capacity_bytes=70 * MB)
    del settings["model.backbone"]
    ended = iapetus.run("paper", Watcher, settings | {"workload.deliver": "ground"}).tasks
    assert wakes == ["store_full", "processor_free", "timer", "pass"]
    assert [seen[wake][0] for wake in wakes] == pytest.approx([12, 30, 444, 1000], abs=0.01)
    _, lacking_bytes, (booked, held, arriving), stored_bytes = seen["store_full"]
    assert (lacking_bytes, stored_bytes) == (5 * MB, 55 * MB)
    assert [it.state for it in (booked, held, arriving)] == ["booked", "held", "arriving"]
    assert (booked.start_s, booked.end_s) == pytest.approx((10, 1005), abs=0.1) and held.start_s is None
    assert (booked.task.value, held.task.input_bytes, held.stored_bytes) == (2, 25 * MB, 25 * MB)
    assert list(ended.reason[1:]) == ["held", "storage_full"]


def test_a_review_reorders_holds_and_drops():
    def at_first_pass(wake, queue, view):
        if wake == "pass" and view.now_s < 1000:
            queue.plan(queue[3])
            queue.plan(queue[0].task)
            queue.drop(1)
            queue.hold(2)
        elif wake == "pass":
            queue.plan(2)

    ended = iapetus.run("paper", Reviews(at_first_pass), mission([(20, 1)] * 4)).tasks
    assert list(ended.finish_s[[3, 0, 2]]) == pytest.approx([1020, 1040, 3020], abs=0.1)
    assert ended.reason[1] == "dropped"


def test_a_transfer_is_cut_short_between_its_parts_and_later_sends_only_the_rest():
    def before_second_pass(wake, queue, view):
        if wake == "pass" and 2000 < view.now_s < 3000:
            queue.plan(1)
            queue.plan(0)

    steps = iapetus.run("paper", Reviews(before_second_pass), mission([(150, 1), (30, 1)]), steps=True).steps
    assert list(steps.task) == [0, 1, 0] and list(steps.start_s) == pytest.approx([1000, 3000, 3030], abs=0.1)
    assert steps.bytes[steps.task == 0].sum() == 150 * MB


def test_rank_orders_the_tasks_that_wait_for_their_turn():
    class Newest(Policy):
        def plan(self, task, candidate, view):
            behind.append(task.queued_behind)
            return down(view)

        def rank(self, task, view):
            return -task.id

    behind = []
    order = list(iapetus.run("paper", Newest, mission([(2, 1)] * 80), steps=True).steps.task)
    assert order[:32] == list(range(32)) and order[32:] == list(range(79, 31, -1)) and max(behind) > 40
    story = iapetus.explain("paper", Newest, mission([(2, 1)] * 80), task=70)
    assert "in its source's queue with nothing booked, and has 38 tasks of its kind behind it" in story


def test_a_plan_overtakes_what_its_view_leaves_out():
    class Eager(Policy):
        def plan(self, task, candidate, view):
            if task.value == 1:
                return down(view)
            ahead = view.overtaking(Overtake.lesser(task.deadline_s))
            booked.extend(len(it.node(0).bookings) for it in (view, ahead))
            plan = ahead.cheapest([down(view)])
            assert plan == down(view).overtaking(Overtake.lesser(task.deadline_s))
            assert view.price(plan) == ahead.price(down(view)) != view.price(down(view))
            return plan

    booked = []
    ended = iapetus.run("paper", Eager, mission([(40, 1), (40, 1), (10, 5)])).tasks
    assert booked == [2, 0] and ended.finish_s[2] == pytest.approx(1010, abs=0.1)
    assert set(ended.outcome) == {"accomplished"}


def test_sizes_are_the_tasks_own_and_a_review_has_each_tasks_view():
    def look(wake, queue, view):
        for entry in queue:
            own = view.of(entry)
            sizes.append((own.world.payload_bytes(0, 1), own.world.payload_bytes(1, 1), own.world.layers))
        queue.ignore(wake)

    class Sized(Reviews):
        def plan(self, task, candidate, view):
            size = view.world.model["input_bytes"]
            assert size == (task.input_bytes or MB) == view.world.stages_on(0)[0].variants[0].output_bytes
            options = view.options([view.world.schedule()], 2, ground=True)
            far = next(option for option in options if option.node == 1)
            assert far.route.arrival_s == pytest.approx(1000 + size / MB, abs=0.1)
            assert view.price(far.plan).expected_latency_s == pytest.approx(far.latency_s)
            raise Hold()

    sizes, clouds = [], {"stage": "clouds", "time_s": 1, "output_bytes": MB}
    classes = [
        {"name": "a", "stages": [clouds]},
        {"name": "b", "stages": [clouds, clouds | {"stage": "more"}]},
    ]
    settings = mission([(30, 1), (7, 1), (9, 1)], workload__classes=classes)
    del settings["model.backbone"], settings["workload.arrivals_file"][1]["input_bytes"]
    for arrival, name in zip(settings["workload.arrivals_file"], "aab"):
        arrival["class"] = name
    iapetus.run("paper", Sized(look), settings)
    assert sizes == [(30 * MB, 30 * MB, 1), (MB, MB, 1), (9 * MB, 9 * MB, 2)]


def test_a_policy_sees_a_stations_backhaul_and_a_shared_capture():
    def look(task, view):
        assert [it.solar_w for it in view.nodes([0, 1])] == [view.world.power["solar_w"], None]
        _, backhaul = view.lay_out(down(view))
        landed = view.after(down(view))
        assert backhaul.is_backhaul and landed.is_past_backhaul and view.world.backhaul_bps(1) == 4e6
        assert view.after(Plan(), landed) == landed and view.world.backhaul_bps(0) is None
        seen.append(
            (
                task.capture,
                round(backhaul.end_s - backhaul.start_s, 6),
                [it.resource for it in view.node(1).bookings],
            )
        )
        return down(view)

    seen, classes = [], [{"name": "a", "also": ["b"]}, {"name": "b", "share": 0}]
    iapetus.run("paper", Does(look), mission([(10, 1)], ground__backhaul_bps=4e6, workload__classes=classes))
    assert seen == [(None, 20, []), (0, 20, ["backhaul"])]


CLOUDS = {"stage": "clouds", "time_s": 3, "output_bytes": MB, "pass_share": 0.6}
BUSY = mission(
    [(3 + place % 4, 1 + place % 3) for place in range(120)],
    storage__capacity_bytes=330 * MB,
    workload__deliver="ground",
    workload__classes=[
        {"name": "bulk", "backbone": "none", "share": 3},
        {
            "name": "alert",
            "deadline_s": 1500,
            "stages": [CLOUDS, {"stage": "fire", "time_s": 9, "output_bytes": 9}],
        },
    ],
)
del BUSY["model.backbone"]
ECHO = """
import os, iapetus
class Echo(iapetus.builtin({name!r})):
    def plan(self, task, candidate, view):
        if task.id >= 60 and os.path.exists("crash"):
            os.remove("crash")
            os._exit(1)
        return super().plan(task, candidate, view)
    def select(self, task, offers, view): return super().select(task, offers, view)
    def resume(self, task, tokens, view): return super().resume(task, tokens, view)
    def rank(self, task, view): return super().rank(task, view)
    def review(self, wake, queue, view): super().review(wake, queue, view)
"""


@pytest.mark.parametrize("name", ["iapetus-search", "serval", "deadline-first"])
def test_a_subclass_that_passes_everything_on_gives_the_tasks_of_the_built_in(name):
    class Unchanged(builtin(name)):
        pass

    Path("echo.py").write_text(ECHO.format(name=name))
    ours = iapetus.run("paper", name, BUSY, out="built-in").tasks
    assert ours.recoveries.sum() > 0 and "storage_full" in set(ours.reason)
    iapetus.run("paper", Unchanged, BUSY, out="unchanged")
    iapetus.run("paper", "echo.py", BUSY, out="echo")
    Path("crash").touch()
    with pytest.raises(subprocess.CalledProcessError):
        program("run", "built-in", "--policy=echo.py", "--out=program", "--checkpoint-every=0.02")
    program("resume", "program")
    assert tasks("built-in") == tasks("unchanged") == tasks("echo") == tasks("program")


def test_the_example_sends_the_best_first_and_passes_its_checks():
    settings = mission([(60, 1), (60, 3), (30, 3), (90, 1), (20, 2)], storage__capacity_bytes=240 * MB)
    result = iapetus.run("paper", EXAMPLES / "best_first.py", settings, out="engine", steps=True)
    assert list(result.steps.task) == [2, 4, 1, 1, 0] and result.tasks.reason[3] == "storage_full"
    assert result.summary["value_share"] == 0.9 and result.summary["peak_stored_bytes"] == 240 * MB
    program("run", "engine", "--out=program")
    assert tasks("engine") == tasks("program")
    checks = iapetus.check_policy(EXAMPLES / "best_first.py", "engine")
    assert list(checks.verdict[:2]) == ["ok", "ok"]

    story = iapetus.explain("engine", task=4)
    for words in [
        "20.00 MB",
        "a value of 2",
        "Held until a review",
        "a pass begins",
        "after 1 other",
        "It has waited",
    ]:
        assert words in story, story
    assert "the store is full: the policy reviews a queue of 5 tasks, and drops it" in iapetus.explain(
        "engine", task=3
    )


@pytest.mark.parametrize(
    "deed, words",
    [
        (lambda wake, queue, view: queue.plan(99), "task 99 is not in the queue"),
        (lambda wake, queue, view: view.of(99), "task 99 is not in the queue"),
        (lambda wake, queue, view: queue.ignore("passes"), "a wake is one of pass, "),
        (lambda wake, queue, view: queue.wake_at(float("nan")), "`time_s` must be seconds"),
        (lambda wake, queue, view: view.overtaking("ordinary"), "an Overtake is needed"),
        (lambda wake, queue, view: view.price(Plan().wait_until(1e6).send(1)), "can neither reject nor hold"),
    ],
)
def test_a_review_that_makes_no_sense_says_why(deed, words):
    with pytest.raises(RunError, match=f"(?s)`review` at SAT.*{words}"):
        iapetus.run("paper", Reviews(deed), mission([(1, 1)]))


@pytest.mark.parametrize("rank, words", [(float("nan"), "not NaN"), ((1, 2), "a rank is one number")])
def test_so_does_a_rank(rank, words):
    policy = type("Ranked", (Reviews,), {"rank": lambda *_: rank})(lambda *_: None)
    with pytest.raises(RunError, match=words):
        iapetus.run("paper", policy, mission([(1, 1)] * 40))


def test_a_hold_is_a_rejection_that_survives_a_pickle():
    hold = pickle.loads(pickle.dumps(Hold(5, "dark")))
    assert isinstance(hold, Rejected) and (hold.code, hold.until_s, hold.detail) == ("held", 5, "dark")
    plan = Plan().send(1).overtaking(Overtake.ordinary()).expecting_loss(0.1).send(2)
    assert pickle.loads(pickle.dumps(plan)) == plan and dataclasses.replace(plan, steps=()).overtakes


def test_a_learners_rewards_weigh_each_task_by_its_value():
    def total(value):
        settings = {"constellation": {"planes": 6, "per_plane": 12}, "time.horizon_s": 1}
        env = gymnasium.make(
            "iapetus/Layers-v0", settings=settings | {"workload.classes": [{"name": "a", "value": value}]}
        )
        env.reset(seed=0)
        rewards, is_over = [], False
        while not is_over:
            _, reward, _, is_over, _ = env.step([0, 0])
            rewards.append(reward)
        return rewards

    plain = total(1)
    assert total(4) == pytest.approx([4 * reward for reward in plain]) and sum(plain) < 0


def test_check_policy_finds_a_review_whose_memory_is_not_saved():
    class Counting(Policy):
        passes = 0

        def plan(self, task, candidate, view):
            raise Hold()

        def review(self, wake, queue, view):
            self.passes += 1
            if self.passes == 2 and view.now_s < 3000:
                queue.drop(queue[0])

    class Careless(Counting):
        def restore(self, state):
            pass

    settings = mission([(1, 1)] * 3, time__horizon_s=2500)
    for arrival, release_s in zip(settings["workload.arrivals_file"], [10, 1500, 2000]):
        arrival["release_s"] = release_s
    checks = iapetus.check_policy(Counting, settings=settings).set_index("check").verdict
    assert list(checks[["valid plans", "repeatable", "resumable"]]) == ["ok"] * 3
    with pytest.raises(RunError, match="resumable.*`save` and `restore`"):
        iapetus.check_policy(Careless, settings=settings)


def test_the_manuals_policy_sends_the_most_valuable_first():
    page = (ROOT / "docs/reference/python-policies.md").read_text()
    code = page.split("## Decisions that wait")[1].split("```python")[1].split("```")[0]
    Path("manual.py").write_text(f"import iapetus\n{code}")
    steps = iapetus.run("paper", "manual.py", mission([(20, 1), (20, 3), (20, 2)]), steps=True).steps
    assert list(steps.task) == [1, 2, 0] and steps.start_s[0] == pytest.approx(1000)
