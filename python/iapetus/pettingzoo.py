"""A PettingZoo environment, with an agent for each source. It needs the package's `pettingzoo` extra.

env = iapetus.pettingzoo.env(scenario="bench/crowds")
env.reset(seed=0)
for agent in env.agent_iter():
    seen, reward, _, is_over, info = env.last()
    env.step(None if is_over else env.action_space(agent).sample(seen["action_mask"]))
"""

import copy
from typing import Any

import numpy as np
from gymnasium import Space, spaces
from pettingzoo import AECEnv
from pettingzoo.utils import OrderEnforcingWrapper

from ._host import Host
from ._settings import PathLike, Settings
from .gym import AgentPolicy, Decision, TaskDecision, TasksEnv
from .gym._decision import Mask, Observation

__all__ = ["SourcesEnv", "env", "raw_env"]

Seen = dict[str, Any]


class SourcesEnv(AECEnv[str, Seen, Any]):  # type: ignore[misc]
    """The episodes of `iapetus/Tasks-v0`, in which each source decides its own tasks and is paid for them.

    An agent has the name of its satellite, and its turn comes when it has a task to plan. `agents` are
    those that release one in this episode. `possible_agents` are the scenario's `sources.names`, or
    else all satellites, since the seed then chooses among them. The horizon truncates all at once.

    A plan is paid its expected cost at once. Another agent's plan may still delay it, so the difference is
    settled when the task has ended. An agent's rewards thus add up to minus its tasks' penalised costs.

    An observation has the `observation` and the `action_mask` of the `decision`. Out of turn it is the
    agent's last, or zeros before its first. An agent's info has the `task` that is to be planned, and the
    records of its own tasks that have `ended` since it last acted.
    """

    metadata = {"name": "iapetus_sources_v0", "render_modes": [], "is_parallelizable": False}  # noqa: RUF012
    render_mode = None

    def __init__(
        self,
        scenario: PathLike = "paper",
        settings: Settings | None = None,
        decision: type[Decision] = TaskDecision,
    ) -> None:
        super().__init__()
        self._env = TasksEnv(scenario, settings, decision)
        self.possible_agents: list[str] = self._ask_for_sources(seed=None)["possible"]
        actions = self._env.action_space
        is_multiple = isinstance(actions, spaces.MultiDiscrete)
        # A space of several choices samples under a mask for each.
        self._mask_sizes = [int(size) for size in getattr(actions, "nvec" if is_multiple else "n").flat]
        masks = [spaces.MultiBinary(size) for size in self._mask_sizes]
        self._seen_space = spaces.Dict(
            observation=self._env.observation_space,
            action_mask=spaces.Tuple(masks) if is_multiple else masks[0],
        )
        self.observation_spaces = {agent: copy.deepcopy(self._seen_space) for agent in self.possible_agents}
        self.action_spaces = {agent: copy.deepcopy(actions) for agent in self.possible_agents}

    def observation_space(self, agent: str) -> Space[Any]:
        """All agents have equal ones."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        """All agents have equal ones."""
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        """Starts a run, on a seed of its own that `seed` decides. That is each agent's `info["seed"]`."""
        observation, info = self._env.reset(seed=seed)
        self._names: dict[int, str] = dict(self._ask_for_sources(info["seed"])["sources"])
        self.agents = list(self._names.values())
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations = dict.fromkeys(self.agents, False)
        self.infos: dict[str, dict[str, Any]] = {
            it: {"seed": info["seed"], "ended": []} for it in self.agents
        }
        self._skip_agent_selection = None
        self._owners: dict[int, str] = {}
        self._paid: dict[int, float] = {}
        nothing = self._as_seen(np.zeros_like(observation), np.zeros_like(self._env.action_masks()))
        self._seen = dict.fromkeys(self.agents, nothing)
        self._give_turn(observation)

    def observe(self, agent: str) -> Seen:
        """What `agent` saw at its last turn, which may be this one."""
        return self._seen[agent]

    def step(self, action: Any) -> None:
        """Takes the `action` of the agent whose turn it is."""
        agent = self.agent_selection
        if self.truncations[agent]:
            self._was_dead_step(action)
            return
        observation, reward, _, is_over, info = self._env.step(action)
        self._cumulative_rewards[agent] = 0.0
        self.rewards = dict.fromkeys(self.agents, 0.0) | {agent: reward}
        self._paid[info["task"]] = self._paid.get(info["task"], 0.0) + reward
        self.infos[agent] = self.infos[agent] | {"ended": []}
        for record in info["ended"]:
            # A task that was lost before it could be planned has had no turn.
            if (owner := self._owners.pop(record.task, None)) is not None:
                self.rewards[owner] -= record.penalised_cost + self._paid.pop(record.task)
                self.infos[owner] = self.infos[owner] | {"ended": [*self.infos[owner]["ended"], record]}
        self._accumulate_rewards()
        if is_over:
            self.truncations = dict.fromkeys(self.agents, True)
        else:
            self._give_turn(observation)

    def policy(self, agent: Any, normalize: Any = None) -> AgentPolicy:
        """An `agent` that all sources share, as a policy. The arguments are those of `TasksEnv.policy`."""
        return self._env.policy(agent, normalize)

    def render(self) -> None:
        """There is nothing to show."""

    def close(self) -> None:
        """Ends the run, if there is one."""
        self._env.close()

    def _give_turn(self, observation: Observation) -> None:
        _, (task, _) = self._env._waiting()
        # Under recovery a task comes again from whoever holds its input, and is still its first source's.
        if task.id not in self._owners:
            self._owners[task.id] = self._names[task.source]
        agent = self.agent_selection = self._owners[task.id]
        self._seen[agent] = self._as_seen(observation, self._env.action_masks())
        self.infos[agent] = self.infos[agent] | {"task": task.id}

    def _as_seen(self, observation: Observation, mask: Mask) -> Seen:
        masks = np.split(mask.astype(np.int8), np.cumsum(self._mask_sizes)[:-1])
        is_multiple = isinstance(self._seen_space["action_mask"], spaces.Tuple)
        return {"observation": observation, "action_mask": tuple(masks) if is_multiple else masks[0]}

    def _ask_for_sources(self, seed: int | None) -> Any:
        inputs = self._env._inputs()
        request = {"scenario": inputs.scenario(inputs.overrides(seed)), "longest_s": self._env._longest_s()}
        return Host({}, "", False, inputs.reworded).execute({"sources": request})


raw_env = SourcesEnv


def env(
    scenario: PathLike = "paper", settings: Settings | None = None, decision: type[Decision] = TaskDecision
) -> Any:
    """A `SourcesEnv`, in PettingZoo's wrapper that checks the order of calls."""
    return OrderEnforcingWrapper(SourcesEnv(scenario, settings, decision))
