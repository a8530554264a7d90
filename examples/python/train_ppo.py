"""Trains MaskablePPO on a scenario of the benchmark's version 2, and compares it with `greedy` on unseen seeds.

It needs `pip install sb3-contrib`.
"""

import argparse
import copy

import gymnasium
import iapetus
import iapetus.gym
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

ENVIRONMENTS = 8


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="links")
    parser.add_argument("--environment", default="iapetus/Tasks-v0")
    parser.add_argument("--steps", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0, help="of the training")
    parser.add_argument("--quick", action="store_true", help="evaluate on shorter runs")
    options = parser.parse_args()
    torch.set_num_threads(1)

    def make() -> iapetus.gym.DecisionEnv:
        env = gymnasium.make(
            options.environment, scenario=f"bench/v2/{options.scenario}"
        )
        assert isinstance(env, iapetus.gym.DecisionEnv)
        return env

    # Only the rewards are scaled, so the trained network takes observations as they come.
    envs = VecNormalize(DummyVecEnv([make] * ENVIRONMENTS), norm_obs=False, gamma=0.9)
    model = MaskablePPO(
        "MlpPolicy",
        envs,
        n_steps=256,
        batch_size=256,
        n_epochs=4,
        learning_rate=1e-3,
        gamma=0.9,
        seed=options.seed,
    )
    untrained = copy.deepcopy(model.policy)
    model.learn(options.steps)

    # The mask alone is a fair policy, so the untrained network shows what is learnt.
    # Episodes have seeds from 1000 up, and the benchmark from 1.
    policies = {
        "ppo": make().policy(model),
        "untrained": make().policy(untrained),
        "greedy": "greedy",
    }
    runs = iapetus.bench(policies, options.scenario, quick=options.quick, suite=2)
    print(runs.groupby("policy")[["tar", "penalised_cost"]].mean())


if __name__ == "__main__":
    main()
