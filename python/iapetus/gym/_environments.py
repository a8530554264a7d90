"""`Tasks-v0` and `Layers-v0`."""

from collections.abc import Mapping
from typing import Any

import gymnasium

from .._settings import PathLike, Settings
from .._values import Task
from .._view import View
from ._agent import AgentPolicy
from ._decision import Decision, Mask, Observation
from ._episode import EngineEpisode, Episode
from ._episode_env import EpisodeEnv
from ._layers import LayerDecision
from ._tasks import TaskDecision

_LONGEST_S = 300


class DecisionEnv(EpisodeEnv):
    """An episode is a run of `scenario` under `settings`, which are as for `iapetus.run`.

    It is truncated at the horizon, which is cut to 300 s unless the settings give one. A task's
    rewards add up to minus its penalised cost: Φ up to 1, or 1 if it is missed, times its value. That is
    judged when it is planned, with its true quality and with the times and energy of its price, so a later
    fault is not in it. `info["ended"]` has a `Record` of each task that has really ended since the last
    step, and `info["task"]` is the id of the task that the step was about.
    """

    decision: type[Decision]

    def __init__(
        self,
        scenario: PathLike = "paper",
        settings: Settings | None = None,
        decision: type[Decision] | None = None,
        render_mode: str | None = None,
    ) -> None:
        # Stable-Baselines3 asks every environment for a mode, and tries again without if that fails.
        if render_mode is not None:
            raise TypeError("this environment has no render_mode")
        self.decision = decision or self.decision
        self.observation_space, self.action_space = self.decision.spaces()
        super().__init__(scenario, settings or {})
        self._current: Decision | None = None
        # What has been paid for each open task, which comes again if its commit is refused.
        self._paid: dict[int, float] = {}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Takes `action`. If that decides the task, it runs on to the next."""
        (episode, _), current = self._waiting(), self._current
        assert current is not None
        task, cost = current.task.id, current.task.value * current.act(action)
        paid = self._paid.get(task, 0.0)
        if current.result is None:
            self._paid[task] = paid + cost
            return current.observation, -cost, False, False, {"task": task, "ended": []}

        episode.answer(current.result)
        assert episode.verdict is not None
        total = self._paid[task] = episode.verdict.penalised_cost
        for record in episode.ended:
            self._paid.pop(record.task, None)
        is_over = episode.pending is None
        observation = self._observe(*episode.pending) if episode.pending else current.observation.copy()
        return observation, paid - total, False, is_over, {"task": task, "ended": episode.ended}

    def action_masks(self) -> Mask:
        """Which actions are worth taking now, as MaskablePPO expects it."""
        if self._current is None:
            raise gymnasium.error.ResetNeeded("the episode has not begun")
        return self._current.mask

    def policy(self, agent: Any, normalize: Any = None) -> AgentPolicy:
        """An `agent` that was trained here, as a policy for `run`, `sweep` and `bench`.

        `AgentPolicy` describes the arguments.
        """
        return AgentPolicy(agent, self.decision, normalize)

    def close(self) -> None:
        """Ends the run, if there is one."""
        super().close()
        self._current, self._paid = None, {}

    def _open(self, changes: list[str]) -> Episode:
        return EngineEpisode(self._scenario, changes, self._longest_s())

    def _longest_s(self) -> float | None:
        return None if _has_horizon(self._settings) else _LONGEST_S

    def _observe(self, task: Task, view: View) -> Observation:
        self._current = self.decision(task, view)
        return self._current.observation

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_current": None}


class TasksEnv(DecisionEnv):
    """`iapetus/Tasks-v0`: a step plans a task. `TaskDecision` has its observations and actions."""

    decision: type[Decision] = TaskDecision


class LayersEnv(DecisionEnv):
    """`iapetus/Layers-v0`: a step plans a layer. `LayerDecision` has its observations and actions."""

    decision: type[Decision] = LayerDecision


def _has_horizon(settings: Settings) -> bool:
    table = settings.get("time")
    return "time.horizon_s" in settings or (isinstance(table, Mapping) and "horizon_s" in table)
