"""Many agents, and what a trained one takes along into its policy."""

from collections import defaultdict

import cloudpickle
import gymnasium
import numpy as np
import pytest
from common import SMALL
from pettingzoo.test import api_test, seed_test
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize
from test_gym import BUSY
from test_gym import agent as choose

import iapetus
from iapetus.gym import LayerDecision, SchedulingEnv, TaskDecision

CROWD = SMALL | {"workload.sources": 3, "time.horizon_s": 2, "workload.deadline_s": 3}


# It advises names such as `player_0`, and spaces that have no masks.
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("decision", [TaskDecision, LayerDecision])
def test_it_passes_pettingzoos_own_tests(decision):
    api_test(iapetus.pettingzoo.env(settings=CROWD, decision=decision))
    seed_test(lambda: iapetus.pettingzoo.env(settings=CROWD, decision=decision), num_cycles=10)


def test_each_source_decides_its_own_tasks_and_is_paid_for_them():
    settings = {"time.horizon_s": 1}
    env = iapetus.pettingzoo.env("bench/crowds", settings)
    env.reset(seed=0)
    assert env.agents == env.possible_agents and len(env.agents) == 8
    paid, planned, ended = defaultdict(float), defaultdict(set), defaultdict(set)
    for name in env.agent_iter():
        seen, reward, terminated, truncated, info = env.last()
        paid[name] += reward
        planned[name].add(info["task"])
        ended[name].update(record.task for record in info["ended"])
        assert not terminated
        env.step(None if truncated else choose(seen["observation"], seen["action_mask"]))
    tasks = iapetus.run("bench/crowds", env.policy(choose), settings, info["seed"]).tasks
    tasks["penalised"] = tasks.cost.where(tasks.outcome == "accomplished", 1)
    assert planned == ended == tasks.groupby("source").task.agg(set).to_dict()
    assert paid == pytest.approx((-tasks.groupby("source").penalised.sum()).to_dict(), abs=1e-5)


def test_a_policy_sees_what_its_model_has_learnt_on():
    env = gymnasium.make("iapetus/Tasks-v0", settings=BUSY | {"time.horizon_s": 5})
    scaled = VecNormalize(DummyVecEnv([lambda: env]))
    model = MaskablePPO("MlpPolicy", scaled, n_steps=64, n_epochs=1, seed=0).learn(64)
    scaled.training = False
    seen, is_over, costs = scaled.reset(), False, {}
    seed = scaled.venv.reset_infos[0]["seed"]
    while not is_over:
        action, _ = model.predict(seen, deterministic=True, action_masks=env.action_masks())
        seen, _, (is_over,), (info,) = scaled.step(action)
        costs |= {record.task: record.penalised_cost for record in info["ended"]}

    def is_as_it_learnt(policy):
        summary = iapetus.run("paper", policy, BUSY | {"time.horizon_s": 5}, seed).summary
        return summary["penalised_cost"] == pytest.approx(np.mean(list(costs.values())))

    assert is_as_it_learnt(cloudpickle.loads(cloudpickle.dumps(env.policy(model))))
    assert not is_as_it_learnt(env.policy(model, normalize=False))
    model.save("model")
    loaded = MaskablePPO.load("model")
    with pytest.raises(ValueError, match="pass that as `normalize`"):
        env.policy(loaded)
    assert is_as_it_learnt(env.policy(loaded, normalize=scaled))


def test_the_horizon_truncates_a_scheduling_episode():
    env = SchedulingEnv(settings=SMALL | {"time.horizon_s": 1})
    env.reset(seed=0)
    assert [env.step([0, 2])[2:4] for _ in range(5)] == [(False, False)] * 4 + [(False, True)]
