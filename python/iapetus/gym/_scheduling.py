"""`SchedulingEnv`, which pays for tasks as they really end, and can use a program that has plugins."""

from typing import Any

import gymnasium
import numpy as np

from .._engine_module import has_engine
from .._plan import Plan
from .._reasons import Rejected
from .._settings import PathLike, Settings
from .._values import Task
from .._view import View
from ._decision import Observation
from ._episode import EngineEpisode, Episode, ProgramEpisode, Record
from ._episode_env import EpisodeEnv


class Placement:
    """What an agent sees of a task, and the plan that an action stands for.

    The action picks one of the nodes that the input reaches first, and which of `removals` every
    layer makes. Derive from this for other spaces. A `Policy` can use the same object to run the agent.
    """

    nodes = 8
    removals = (0, 2, 4, 6, 8, 10)

    def __init__(self) -> None:
        size = 4 * self.nodes + len(self.removals)
        self.observation_space: gymnasium.Space[Any] = gymnasium.spaces.Box(-1, 1, (size,))
        self.action_space: gymnasium.Space[Any] = gymnasium.spaces.MultiDiscrete(
            [self.nodes, len(self.removals)]
        )

    def observe(self, task: Task, view: View) -> Observation:
        """For each node: whether the dense task fits, its latency and draw, and whether it is a
        station. Then for each removal, how far the predicted quality is above the target."""
        node_features = np.zeros((self.nodes, 4), np.float32)
        for row, (node, route) in enumerate(view.nearest(self.nodes, ground=True)):
            try:
                quote = view.price(Plan().follow(route).compute(node, view.world.schedule()))
            except Rejected:
                continue
            latency = quote.latency_s / (task.deadline_s - task.release_s)
            draw = quote.battery_j / view.world.objective["energy_ref_j"]
            node_features[row] = [1, latency, draw, view.world.is_station(node)]
        estimates = [view.quality(view.world.schedule(remove)) for remove in self.removals]
        room = [10 * (estimate.conservative - task.quality_target) for estimate in estimates]
        return np.asarray(np.clip(np.append(node_features, room), -1, 1), np.float32)

    def plan(self, action: Any, task: Task, view: View) -> Plan:
        """The plan for `action`. Raises `Rejected` if it picks a node that is not there."""
        if not (0 <= action[0] < self.nodes and 0 <= action[1] < len(self.removals)):
            raise ValueError(f"the action {action} is not in {self.action_space}")
        nearest = view.nearest(self.nodes, ground=True)
        if action[0] >= len(nearest):
            raise Rejected("no_route")
        node, route = nearest[action[0]]
        return Plan().follow(route).compute(node, view.world.schedule(self.removals[action[1]]))

    def reward(self, record: Record) -> float:
        """The reward for a task that has ended: its value times 1 - Φ, but no less than the 0 of a miss."""
        return record.value - record.penalised_cost


class SchedulingEnv(EpisodeEnv):
    """An episode is a run of `scenario` under `settings`, which are as for `iapetus.run`.

    A step plans one task. Its reward is that of the tasks that end before the next is released, whose
    records are `info["ended"]`. So an episode's rewards add up to those of all its tasks. The horizon
    truncates it. The run is in this process, unless `program` names another than `iapetus`, or the package has no engine.
    """

    def __init__(
        self,
        scenario: PathLike = "paper",
        settings: Settings | None = None,
        placement: Placement | None = None,
        program: str = "iapetus",
    ) -> None:
        self.placement = placement or Placement()
        self.observation_space = self.placement.observation_space
        self.action_space = self.placement.action_space
        self._program = program
        super().__init__(scenario, {"time.horizon_s": 60, **(settings or {})})

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Plans the waiting task, and runs on to the next."""
        episode, pending = self._waiting()
        try:
            plan: Plan | Rejected = self.placement.plan(action, *pending)
        except Rejected as reason:
            plan = reason
        episode.answer(plan)
        reward = sum(map(self.placement.reward, episode.ended))
        observation = self._observe(*episode.pending) if episode.pending else self._observation.copy()
        return observation, float(reward), False, episode.pending is None, {"ended": episode.ended}

    def _open(self, changes: list[str]) -> Episode:
        if self._program == "iapetus" and has_engine():
            return EngineEpisode(self._scenario, changes, longest_s=None)
        return ProgramEpisode(self._program, self._scenario, changes)

    def _observe(self, task: Task, view: View) -> Observation:
        self._observation = self.placement.observe(task, view)
        return self._observation
