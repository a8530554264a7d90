"""A Gymnasium environment on the real runtime. It needs the package's `gym` extra."""

import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from ._link import Link
from ._plan import Plan, Rejected, plan_to_message
from ._values import Task, from_message
from ._view import View
from ._world import World

__all__ = ["Observation", "Placement", "Record", "SchedulingEnv"]

Observation = NDArray[np.float32]

# Training seeds start here, clear of those that policies are validated and evaluated on.
_FIRST_SEED = 1000


@dataclass(frozen=True, slots=True, kw_only=True)
class Record:
    """How a task has ended. `outcome` and `cost` are the columns of `tasks.csv`."""

    task: int
    outcome: str
    cost: float | None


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
        """The reward for a task that has ended: 1 - Φ if it was accomplished, and otherwise 0."""
        if record.outcome != "accomplished" or record.cost is None:
            return 0.0
        return 1.0 - record.cost


class SchedulingEnv(gymnasium.Env[Any, Any]):
    """An episode is a run of `scenario` under `settings`, and a step plans one task.

    A step's reward is that of the tasks that end before the next is released, whose records are
    `info["ended"]`. So an episode's rewards add up to those of all its tasks. `program` is the `iapetus`
    command, or a plugin's.
    """

    def __init__(
        self,
        scenario: str = "paper",
        settings: Mapping[str, object] | None = None,
        placement: Placement | None = None,
        program: str = "iapetus",
    ) -> None:
        self.placement = placement or Placement()
        self.observation_space = self.placement.observation_space
        self.action_space = self.placement.action_space
        self._command = [program, "environment", scenario]
        for key, value in {"time.horizon_s": 60, **(settings or {})}.items():
            shown = str(value).lower() if isinstance(value, bool) else value
            self._command += ["--set", f"{key}={shown}"]
        self._episode: _Episode | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Starts a run, on a seed of its own that `seed` decides."""
        super().reset(seed=seed)
        self.close()
        run_seed = int(self.np_random.integers(_FIRST_SEED, 2**31))
        self._episode = _Episode([*self._command, "--seed", str(run_seed)])
        self._episode.advance()
        if self._episode.pending is None:
            raise RuntimeError("the scenario releases no task")
        self._observation = self.placement.observe(*self._episode.pending)
        return self._observation, {"seed": run_seed}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Plans the waiting task, and runs on to the next."""
        episode = self._episode
        if episode is None or episode.pending is None:
            raise gymnasium.error.ResetNeeded("the episode is over, or has not begun")
        try:
            plan = self.placement.plan(action, *episode.pending)
            episode.link.send({"type": "answer", "value": plan_to_message(plan)})
        except Rejected as reason:
            episode.link.send({"type": "reject", "code": reason.code, "detail": reason.detail})
        ended = episode.advance()
        reward = sum(map(self.placement.reward, ended))
        is_over = episode.pending is None
        self._observation = self._observation.copy() if is_over else self.placement.observe(*episode.pending)
        return self._observation, float(reward), is_over, False, {"ended": ended}

    def close(self) -> None:
        """Ends the run, if there is one."""
        if self._episode is not None:
            self._episode.close()
            self._episode = None


class _Episode:
    """One runtime process, and the task that it is waiting to have planned."""

    def __init__(self, command: list[str]) -> None:
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True)
        address = self._process.stdout.readline().split() if self._process.stdout else []
        if len(address) != 2:
            self._process.communicate()
            raise RuntimeError(f"`{' '.join(command)}` did not start; its message is above")
        self._has_ended = False
        self.link = Link(address[0], address[1], self._check_alive)
        self._seed: int = self.link.greet()["seed"]
        self.link.send({"type": "answer", "value": ["plan"]})
        self.pending: tuple[Task, View] | None = None

    def advance(self) -> list[Record]:
        """Runs to the next task or the end, and gives the records of the tasks that end by then."""
        ended: list[Record] = []
        self.pending = None
        while (message := self.link.receive())["type"] != "end":
            if message["type"] == "world":
                self._world = World(message["world"], self._seed)
            elif message["type"] == "record":
                ended.append(from_message(Record, message))
            else:
                self.pending = from_message(Task, message["task"]), View(self.link, self._world, message)
                return ended
        if self._process.wait() != 0:
            raise RuntimeError("the run failed; its message is above")
        return ended

    def close(self) -> None:
        self.link.close()
        self._process.communicate()

    def _check_alive(self) -> None:
        # This raises only at the second call after the process ends, because its last messages may
        # still be on their way at the first.
        if self._has_ended:
            raise RuntimeError(f"the runtime ended with status {self._process.returncode}")
        self._has_ended = self._process.poll() is not None
