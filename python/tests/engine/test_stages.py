"""Stage tables from Python: as a DataFrame, in a policy's view, and in the environments."""

import pickle

import gymnasium
import numpy as np
import pandas as pd
import pytest

import iapetus
import iapetus.gym

STAGES = pd.DataFrame(
    [
        {"stage": "clouds", "time_s": 0.01, "output_bytes": 4e6, "max_cloud": 0.8},
        {"stage": "stem", "variant": "large", "time_s": 0.2, "output_bytes": 1e6, "exit_share": 0.25},
        {"stage": "stem", "variant": "small", "time_s": 0.05, "output_bytes": 5e5, "quality": 0.9},
        {"stage": "router", "time_s": 0.01, "output_bytes": 1e6, "next": "a or b"},
        {"stage": "a", "time_s": 0.1, "output_bytes": 100},
        {"stage": "b", "time_s": 0.3, "output_bytes": 100, "platforms": "big"},
    ]
)
WORLD = {"constellation.planes": 10, "constellation.per_plane": 12, "time.horizon_s": 10}
TABLE = WORLD | {"model.stages": STAGES, "workload.input_bytes": 4e6, "platforms.big.satellites": ["P*1"]}
NO_MODEL = WORLD | {"model.backbone": "none", "workload.input_bytes": 4e6}
FILTERED = WORLD | {"model.filter": {"time_s": 0.01, "pass_share": 0.5}}


class Small(iapetus.Policy):
    """Takes the small stem at the source, and goes to the nearest node that holds its expert."""

    def plan(self, task, candidate, view):
        world = view.world
        assert not world.is_vit and task.cloud_share == 0.67
        assert [stage.name for stage in world.stages] == ["clouds", "stem", "router", "a", "b"]
        assert world.stages[2].next == {3: 0.5, 4: 0.5} and world.payload_bytes(2, 2) == 5e5
        assert world.layer_s("eclipse", 1, 1, 2) == 0.05 and view.quality([1, 2, 1]).quality == 0.9
        plan = iapetus.Plan().compute(task.source, [1, 2, 1])
        quote = view.price(plan)
        assert quote.expected_latency_s < quote.latency_s
        return plan

    def resume(self, task, tokens, view):
        near = view.nearest(50)
        node, route = next(it for it in near if view.world.can_run_stage(it[0], view.start.layers_done))
        return iapetus.Plan().follow(route).compute(node, tokens)


class FilterFirst(iapetus.Policy):
    def plan(self, task, candidate, view):
        assert view.world.filter.pass_share == 0.5 and view.start.needs_filter != task.has_passed_filter
        if view.start.needs_filter:
            return iapetus.Plan().filter()
        return iapetus.Plan().compute(task.source, view.world.schedule())


def test_a_policy_reads_the_stages_chooses_a_variant_and_plans_the_rest():
    tasks = iapetus.run("paper", policy=Small(), settings=TABLE).tasks
    assert set(tasks.outcome) == {"accomplished"}
    answered = tasks[tasks.reason != "filtered"]
    assert 5 < len(answered) < 45 and set(answered.quality) == {0.9} and set(answered.attempts) == {2}
    assert answered.hops.max() > 0 and tasks.latency_s.count() == len(answered)


def test_a_policy_runs_the_filter_of_a_vit_by_itself():
    result = iapetus.run("paper", policy=FilterFirst(), settings=FILTERED)
    assert result.summary["tar"] == 1 and 10 < result.summary["filtered"] < 40


@pytest.mark.parametrize("name", ["Tasks-v0", "Layers-v0"])
@pytest.mark.parametrize("settings", [TABLE, NO_MODEL, FILTERED], ids=["table", "no model", "filter"])
def test_the_environments_work_on_any_model(name, settings):
    env, random = gymnasium.make(f"iapetus/{name}", settings=settings), np.random.default_rng(0)
    env.reset(seed=1)
    paid, ended, is_over = 0.0, [], False
    while not is_over:
        mask = env.unwrapped.action_masks()
        parts = [mask[:-1]] if name == "Tasks-v0" else [mask[:5], mask[5:]]
        action = [random.choice(np.flatnonzero(part)) for part in parts]
        observation, reward, _, is_over, info = env.step(action[0] if len(action) == 1 else np.array(action))
        assert observation in env.observation_space
        paid, ended = paid - reward, ended + info["ended"]
    assert len(ended) == 50 and sum(it.outcome == "accomplished" for it in ended) >= 40
    # Past a router, a reward has the mean of the experts.
    assert paid == pytest.approx(
        sum(it.penalised_cost for it in ended), rel=0.25 if settings is TABLE else 1e-6
    )


def test_a_task_that_was_saved_before_it_had_its_last_fields_gets_their_defaults():
    task = iapetus.Task.__new__(iapetus.Task)
    task.__setstate__([1, 2, 0.0, 30.0, 0.87, [], 0, None])
    assert not pickle.loads(pickle.dumps(task)).has_passed_filter
