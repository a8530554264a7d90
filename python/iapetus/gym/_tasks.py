"""The decision of `Tasks-v0`: a whole task in one step."""

from operator import index
from typing import Any

import gymnasium

from .._plan import Plan
from .._reasons import Rejected
from .._values import Task
from .._view import View
from ._decision import Decision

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
        order = sorted(range(len(self.removals)), key=self._removed.__getitem__, reverse=True)
        seen = self._see({"question": "task", "schedules": self._schedules, "order": order}, self.nodes)
        self._hops: list[list[int] | None] = seen["hops"]
        self._losses: list[float] = seen["losses"]

    def act(self, action: Any) -> float:
        """Makes the plan for `action`, even if it is masked."""
        way, removal = divmod(index(action), len(self.removals))
        if not 0 <= action < len(self.mask):
            raise ValueError(f"the action {action} is not in {self.spaces()[1]}")
        hops = self._hops[way] if way < len(self._hops) else None
        if hops is None:
            self.result = Rejected("declined" if way == 2 * self.nodes else "no_route")
            return 0.0
        cut, tokens, node = way // self.nodes, self._schedules[removal], self.task.source
        # The runtime knows what the variants of a table lose, and would count it twice.
        plan = Plan(expected_loss=self._losses[removal] * self.view.world.is_vit)
        if cut:
            plan = plan.compute(node, tokens[:cut])
        for node in hops:
            plan = plan.send(node)
        self.result = plan.compute(node, tokens[cut:])
        return 0.0
