"""Gymnasium environments on the real runtime. They need the package's `gym` extra.

import gymnasium, iapetus.gym

env = gymnasium.make("iapetus/Tasks-v0", scenario="bench/links")     # or "iapetus/Layers-v0"
model = MaskablePPO("MlpPolicy", env).learn(100_000)
iapetus.run("bench/links", policy=env.policy(model))
"""

import gymnasium

from ._agent import AgentPolicy
from ._decision import Decision, Observation
from ._environments import DecisionEnv, LayersEnv, TasksEnv
from ._episode import Record
from ._layers import LayerDecision
from ._scheduling import Placement, SchedulingEnv
from ._tasks import TaskDecision

__all__ = [
    "AgentPolicy",
    "Decision",
    "DecisionEnv",
    "LayerDecision",
    "LayersEnv",
    "Observation",
    "Placement",
    "Record",
    "SchedulingEnv",
    "TaskDecision",
    "TasksEnv",
]

# Without wrappers, which would hide `action_masks` and `policy`. The environments check the order of calls.
for _name in ("Tasks", "Layers"):
    gymnasium.register(
        f"iapetus/{_name}-v0", f"iapetus.gym:{_name}Env", order_enforce=False, disable_env_checker=True
    )
