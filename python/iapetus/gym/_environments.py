"""`Tasks-v0` and `Layers-v0`."""

from collections.abc import Mapping
from typing import Any

import gymnasium

from .._settings import PathLike, Settings
from ._agent import AgentPolicy
from ._decision import Decision, Mask, Observation
from ._episode import EngineEpisode, Scratch, draw_seed
from ._layers import LayerDecision
from ._tasks import TaskDecision

_LONGEST_S = 300
_MISSED_COST = 1.0


class DecisionEnv(gymnasium.Env[Observation, Any]):
    """An episode is a run of `scenario` under `settings`, which are as for `iapetus.run`.

    It is truncated at the horizon, which is cut to 300 s unless the settings give one. A task's
    rewards add up to minus its penalised cost: Φ up to 1, or 1 if it is missed. That is judged when it is
    planned, with its true quality and with the times and energy of its price, so a later fault is not
    in it. `info["ended"]` has a `Record` of each task that has really ended since the last step, and
    `info["task"]` is the id of the task that the step was about.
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
        self._scenario, self._settings, self._scratch = scenario, dict(settings or {}), Scratch()
        self._episode: EngineEpisode | None = None
        self._current: Decision | None = None
        # What has been paid for each open task, which comes again if its commit is refused.
        self._paid: dict[int, float] = {}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Starts a run, on a seed of its own that `seed` decides. That is `info["seed"]`."""
        super().reset(seed=seed)
        self.close()
        run_seed = draw_seed(self.np_random)
        changes = self._scratch.overrides(self._settings | {"seed": run_seed})
        longest_s = None if _has_horizon(self._settings) else _LONGEST_S
        self._episode = EngineEpisode(self._scenario, changes, longest_s)
        ended = self._episode.begin()
        assert self._episode.pending is not None
        self._current, self._paid = self.decision(*self._episode.pending), {}
        return self._current.observation, {"seed": run_seed, "ended": ended}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Takes `action`. If that decides the task, it runs on to the next."""
        episode, current = self._episode, self._current
        if episode is None or current is None or episode.pending is None:
            raise gymnasium.error.ResetNeeded("the episode is over, or has not begun")
        task, cost = current.task.id, current.act(action)
        paid = self._paid.get(task, 0.0)
        if current.result is None:
            self._paid[task] = paid + cost
            return current.observation, -cost, False, False, {"task": task, "ended": []}

        ended = episode.answer(current.result)
        verdict, total = episode.verdict, _MISSED_COST
        if verdict is not None and verdict.outcome == "accomplished" and verdict.cost is not None:
            total = min(verdict.cost, 1.0)
        self._paid[task] = total
        for record in ended:
            self._paid.pop(record.task, None)
        info = {"task": task, "ended": ended}
        if episode.pending is None:
            return current.observation.copy(), paid - total, False, True, info
        self._current = self.decision(*episode.pending)
        return self._current.observation, paid - total, False, False, info

    def action_masks(self) -> Mask:
        """Which actions are worth taking now, as MaskablePPO expects it."""
        if self._current is None:
            raise gymnasium.error.ResetNeeded("the episode has not begun")
        return self._current.mask

    def policy(self, agent: Any) -> AgentPolicy:
        """An `agent` that was trained here, as a policy for `run`, `sweep` and `bench`."""
        return AgentPolicy(agent, self.decision)

    def close(self) -> None:
        """Ends the run, if there is one."""
        if self._episode is not None:
            self._episode.close()
        self._episode = self._current = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_episode": None, "_current": None}


class TasksEnv(DecisionEnv):
    """`iapetus/Tasks-v0`: a step plans a task. `TaskDecision` has its observations and actions."""

    decision: type[Decision] = TaskDecision


class LayersEnv(DecisionEnv):
    """`iapetus/Layers-v0`: a step plans a layer. `LayerDecision` has its observations and actions."""

    decision: type[Decision] = LayerDecision


def _has_horizon(settings: Settings) -> bool:
    table = settings.get("time")
    return "time.horizon_s" in settings or (isinstance(table, Mapping) and "horizon_s" in table)
