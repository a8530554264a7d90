"""Holds the environment to Gymnasium's own checker. Usage: check_gym.py PROGRAM."""

import sys

import numpy as np
from gymnasium.utils.env_checker import check_env

from iapetus.gym import Placement, SchedulingEnv

small = {"constellation.planes": 10, "constellation.per_plane": 12, "time.horizon_s": 8}
env = SchedulingEnv(settings=small, program=sys.argv[1])
check_env(env, skip_render_check=True)


class Watchful(Placement):
    def observe(self, task, view):
        world = view.world
        assert world.schedule(np.full(world.layers, 3)) == world.schedule(np.int64(3)) == world.schedule(3)
        self.seed = world.seed
        return super().observe(task, view)


env.placement = Watchful()
_, info = env.reset(seed=1)
assert env.placement.seed != info["seed"] >= 1000
for action in [[0, 6], [-1, 0]]:
    np.testing.assert_raises_regex(ValueError, "is not in MultiDiscrete", env.step, action)
steps, total, ended, is_over = 0, 0.0, [], False
while not is_over:
    observation, reward, is_terminated, is_over, info = env.step([steps % 3, 2])
    assert observation in env.observation_space and not is_terminated
    steps, total, ended = steps + 1, total + reward, ended + info["ended"]
env.close()

assert steps == 40 and sorted(record.task for record in ended) == list(range(40))
done = [record.cost for record in ended if record.outcome == "accomplished"]
assert len(done) > 20 and abs(total - sum(1 - cost for cost in done)) < 1e-9
