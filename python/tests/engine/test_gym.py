import copy
import functools
import os
from collections import defaultdict

import gymnasium
import numpy as np
import pytest
from common import SMALL
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

import iapetus
from iapetus.gym import SchedulingEnv

both = pytest.mark.parametrize("name", ["iapetus/Tasks-v0", "iapetus/Layers-v0"])
BRIEF = SMALL | {"time.horizon_s": 2}
BUSY = SMALL | {"workload.rate": 8, "workload.deadline_s": 3}


def agent(observation, mask):
    """Takes one of the unmasked actions, as a function of what it sees."""
    generator = np.random.default_rng(observation.view(np.uint32))
    if len(mask) > 10:
        return generator.choice(np.flatnonzero(mask))
    return [generator.choice(np.flatnonzero(part)) for part in np.split(mask, 2)]


def play(env, seed):
    """The run's seed, each task's rewards, and its record."""
    observation, info = env.reset(seed=seed)
    run_seed, rewards, records, truncated = info["seed"], defaultdict(list), {}, False
    while not truncated:
        observation, reward, terminated, truncated, info = env.step(agent(observation, env.action_masks()))
        assert observation in env.observation_space and not terminated
        rewards[info["task"]].append(reward)
        records |= {record.task: record for record in info["ended"]}
    return run_seed, rewards, records


@both
def test_it_passes_gymnasiums_checker(name):
    check_env(gymnasium.make(name, settings=SMALL), skip_render_check=True)


@both
@pytest.mark.parametrize(
    "scenario, settings",
    [
        ("paper", BUSY),
        ("bench/mixed-models", {"time.horizon_s": 5}),
        ("earth-observation", {"time.horizon_s": 20}),
    ],
)
def test_a_task_is_paid_its_own_cost_and_the_agents_policy_repeats_the_episode(name, scenario, settings):
    env = gymnasium.make(name, scenario=scenario, settings=settings)
    seed, rewards, records = play(env, 0)
    costs = {task: it.cost if it.outcome == "accomplished" else 1 for task, it in records.items()}
    assert seed >= 1000 and sum(cost < 1 for cost in costs.values()) > 10
    # Under routed control a plan is priced again at its commit, on newer ledgers.
    slack = 0.01 if scenario == "earth-observation" else 1e-6
    assert {task: -sum(paid) for task, paid in rewards.items()} == pytest.approx(costs, abs=slack)
    result = iapetus.run(scenario, env.policy(agent), settings, seed)
    assert list(result.tasks.outcome) == [records[task].outcome for task in sorted(records)]
    assert result.summary["penalised_cost"] == pytest.approx(np.mean(list(costs.values())))
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(env.action_space.sample())


def test_an_unmasked_task_action_is_admitted():
    env = gymnasium.make("iapetus/Tasks-v0", settings=BUSY)
    reasons = iapetus.run("paper", env.policy(agent), BUSY).tasks.query("outcome == 'rejected'").reason
    assert set(reasons) == {"declined"}


def test_every_layer_is_a_step_with_a_cost():
    _, rewards, records = play(gymnasium.make("iapetus/Layers-v0", settings=BRIEF), 1)
    done = [rewards[task] for task, record in records.items() if record.outcome == "accomplished"]
    assert done and all(len(paid) == 24 and np.median(paid) < 0 for paid in done)


@both
def test_any_action_of_the_space_is_taken_and_no_other(name):
    env = gymnasium.make(name, settings=BUSY)
    env.reset(seed=0)
    env.action_space.seed(0)
    for wrong in (-np.ones_like(env.action_space.sample()), env.action_space.sample() + 99):
        with pytest.raises(ValueError, match="is not in"):
            env.step(wrong)
    while not env.step(env.action_space.sample())[3]:
        pass
    assert copy.deepcopy(env).reset(seed=3)[1]["seed"] == env.reset(seed=3)[1]["seed"]


@pytest.mark.parametrize("context", ["fork", "spawn"])
@pytest.mark.parametrize("name", ["iapetus/Tasks-v0", "iapetus/Layers-v0", None])
def test_gymnasiums_vectors_work_after_the_parent_has_used_one(name, context):
    make = functools.partial(gymnasium.make, f"iapetus.gym:{name}") if name else SchedulingEnv
    used = make(settings=BRIEF)
    first, _ = used.reset(seed=5)
    makers = [functools.partial(make, settings=BRIEF), (lambda: used) if context == "fork" else None]
    envs = gymnasium.vector.AsyncVectorEnv([makers[0], makers[1] or makers[0]], context=context)
    assert (envs.reset(seed=5)[0][0] == first).all()
    endings = 0
    while endings < 4:
        _, _, terminated, truncated, _ = envs.step(envs.action_space.sample())
        endings += (terminated | truncated).sum()
    envs.close()
    used.step(used.action_space.sample())


@pytest.mark.parametrize("name, method", [("Tasks", "fork"), ("Layers", "fork"), ("Tasks", "spawn")])
def test_stable_baselines_vectors_work(name, method):
    gymnasium.make(f"iapetus/{name}-v0", settings=BRIEF).reset()
    envs = make_vec_env(
        f"iapetus.gym:iapetus/{name}-v0",
        2,
        env_kwargs={"settings": BRIEF},
        vec_env_cls=SubprocVecEnv,
        vec_env_kwargs={"start_method": method},
    )
    observations, ends = envs.reset(), [False]
    while not ends[0]:
        actions = list(map(agent, observations, envs.env_method("action_masks")))
        observations, _, ends, infos = envs.step(np.array(actions))
    envs.close()
    assert infos[0]["TimeLimit.truncated"]


def test_a_forked_episode_says_so_and_does_not_hang():
    env = gymnasium.make("iapetus/Tasks-v0", settings=BRIEF)
    env.reset(seed=0)
    if (child := os.fork()) == 0:
        try:
            env.step(0)
        except iapetus.RunError:
            os._exit(0)
        finally:
            os._exit(1)
    assert os.waitpid(child, 0)[1] == 0


def test_a_bad_setting_is_the_runtimes_error():
    with pytest.raises(iapetus.InputError, match="workload.rate"):
        gymnasium.make("iapetus/Tasks-v0", settings={"workload.rat": 1}).reset()
