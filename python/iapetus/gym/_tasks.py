"""The decision of `Tasks-v0`: a whole task in one step."""

from operator import index
from typing import Any

import gymnasium
import numpy as np

from .._plan import Plan
from .._reasons import Rejected
from .._values import Task
from .._view import View, admitted
from ._decision import Decision, clipped

_PER_WAY = 4


class TaskDecision(Decision):
    """One action picks a way to place the task and what every layer removes. The last turns it down.

    Action `way * len(removals) + removal` takes one of `2 * nodes` ways. In the first half the input
    goes to one of the best nodes for it, the cheapest first. In the second the source runs the first layer,
    and the activation goes. The mask leaves the plans that would be admitted and are predicted to meet
    the quality target.

    The observation has, for each action, how much more it is expected to cost than the best. Then for
    each way: whether it has an action left, whether it ends on a station, its hops, and when the data
    arrives. Then for each removal, the predicted loss and the room above the target. Last is the best
    action's cost.

    Attributes:
        nodes: How many nodes each half offers.
    """

    nodes = 4

    @classmethod
    def spaces(cls) -> tuple[gymnasium.Space[Any], gymnasium.Space[Any]]:
        """The observation space and the action space."""
        ways, removals = 2 * cls.nodes, len(cls.removals)
        size = ways * (removals + _PER_WAY) + 2 * removals + 1
        return gymnasium.spaces.Box(-1, 1, (size,)), gymnasium.spaces.Discrete(ways * removals + 1)

    def __init__(self, task: Task, view: View) -> None:
        super().__init__(task, view)
        self._schedules = [self._schedule(removal) for removal in range(len(self.removals))]
        estimates = view._batch([{"question": "quality", "tokens": it} for it in self._schedules])
        self._losses = [estimate["loss"] for estimate in estimates]
        rooms = [estimate["conservative"] - task.quality_target for estimate in estimates]
        # Nothing does better than removing no token, so that is always allowed.
        dense = view.world.schedule()
        safe = [place for place, room in enumerate(rooms) if room >= 0 or self._schedules[place] == dense]
        self._hops: dict[int, list[int]] = {}
        costs, ways = self._price(sorted(safe, key=self._removed.__getitem__, reverse=True))

        least = min(costs.values(), default=1.0)
        extra = [1.0] * (2 * self.nodes * len(self.removals))
        for action, cost in costs.items():
            extra[action] = 5 * (cost - least)
        self.observation = clipped([*extra, *ways, *[10 * it for it in self._losses + rooms], least])
        self.mask = np.zeros(len(extra) + 1, bool)
        self.mask[[*costs, -1]] = True

    def _price(self, safe: list[int]) -> tuple[dict[int, float], list[float]]:
        """The cost of each admissible action with one of the `safe` removals, and each way's features."""
        schedules = [self._schedules[removal] for removal in safe]
        asked: dict[str, Any] = {"question": "options", "schedules": schedules, "ground": True}
        asked |= {"count": self.nodes, "among": self.among}
        costs: dict[int, float] = {}
        features = [0.0] * (2 * self.nodes * _PER_WAY)
        halves = [asked, asked | {"cut": 1}] if self.view.world.layers > 1 else [asked]
        for cut, found in enumerate(self.view._batch(halves)):
            prices = zip(admitted(found)["latency_s"], found["battery_j"])
            for way, route in enumerate(found["routes"], cut * self.nodes):
                hops = self._hops[way] = route["hops"]
                earlier = len(costs)
                for removal, (latency_s, battery_j) in zip(safe, prices):
                    if latency_s is not None:
                        cost = self._per_second * latency_s + self._per_joule * battery_j
                        costs[way * len(self.removals) + removal] = (
                            cost + self._per_loss * self._losses[removal]
                        )
                features[way * _PER_WAY : (way + 1) * _PER_WAY] = (
                    len(costs) > earlier,
                    bool(hops) and self.view.world.is_station(hops[-1]),
                    len(hops) / 4,
                    (route["arrival_s"] - self.task.release_s) / self._allowed_s,
                )
        return costs, features

    def act(self, action: Any) -> float:
        """Makes the plan for `action`, even if it is masked."""
        way, removal = divmod(index(action), len(self.removals))
        if not 0 <= action < len(self.mask):
            raise ValueError(f"the action {action} is not in {self.spaces()[1]}")
        if way not in self._hops:
            self.result = Rejected("declined" if way == 2 * self.nodes else "no_route")
            return 0.0
        cut, tokens, node = way // self.nodes, self._schedules[removal], self.task.source
        # The runtime knows what the variants of a table lose, and would count it twice.
        plan = Plan(expected_loss=self._losses[removal] * self.view.world.is_vit)
        if cut:
            plan = plan.compute(node, tokens[:cut])
        for node in self._hops[way]:
            plan = plan.send(node)
        self.result = plan.compute(node, tokens[cut:])
        return 0.0
