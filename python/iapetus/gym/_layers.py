"""The decision of `Layers-v0`: a removal and a node for each layer in turn."""

from typing import Any

import gymnasium

from .._plan import Plan
from .._reasons import Rejected
from .._values import Task
from .._view import View
from ._decision import Decision

_COMMON = 6
_PER_NODE = 7


class LayerDecision(Decision):
    """An action is two indices: of what the next layer removes, and of the node that runs it.

    The nodes are those on which the layer would cost least, the cheapest first, which is usually the one
    that holds the data. The mask has the removals that keep the predicted quality at the target,
    followed by the nodes that can run the layer in time. If no node can, the first stays unmasked, and
    the task is lost.

    The observation has the shares of the layers done, of the tokens left and of the time spent, the
    predicted loss, and the room above the target now and after the largest removal. Then for each node:
    whether it can run the layer, whether it is the holder or a station, the cost and the time of the
    layer there, whether it could finish the task without removing more, and at what cost.

    Attributes:
        nodes: How many nodes each layer may choose from.
    """

    nodes = 5

    @classmethod
    def spaces(cls) -> tuple[gymnasium.Space[Any], gymnasium.Space[Any]]:
        """The observation space and the action space."""
        observations = gymnasium.spaces.Box(-1, 1, (_COMMON + cls.nodes * _PER_NODE,))
        return observations, gymnasium.spaces.MultiDiscrete([len(cls.removals), cls.nodes])

    def __init__(self, task: Task, view: View) -> None:
        super().__init__(task, view)
        self._holder: int = view._request["start"]["holder"]
        self._steps: list[dict[str, Any]] = []
        hardest = self.removals.index(max(self.removals))
        self._question: dict[str, Any] = {"question": "layer", "removed": self._removed, "hardest": hardest}
        self._look(None, [], [])

    def act(self, action: Any) -> float:
        """Adds the layer to the plan, even if `action` is masked."""
        removal, slot = action.tolist() if hasattr(action, "tolist") else action
        if not (0 <= removal < len(self.removals) and 0 <= slot < self.nodes):
            raise ValueError(f"the action {action} is not in {self.spaces()[1]}")
        seen = self._seen
        if slot >= len(seen["hops"]):
            self.result = Rejected("no_route")
            return 0.0
        hops, taken = seen["hops"][slot], seen["choices"][removal]
        for node in hops:
            self._steps.append({"kind": "transfer", "to": node})
            self._holder = node
        # Data without a model has nothing to run, and the runtime takes it down.
        if taken:
            self._steps.append({"kind": "compute", "node": self._holder, "tokens": taken})
        try:
            if not seen["is_last"]:
                self._look(seen["state"], hops, taken)
            else:
                # A step needs one gap for all its layers, so the layers may fit sooner as steps of their
                # own. The runtime prices both forms.
                loss = seen["loss"] * self.view.world.is_vit
                plans = [Plan(tuple(steps), loss) for steps in (_joined(self._steps), self._steps)]
                self.result = self.view.cheapest(plans)
        except Rejected as reason:
            self.result = reason
        return float(self._seen["cost"] - seen["cost"])

    def _look(self, state: bytes | None, hops: list[int], taken: list[int]) -> None:
        """Follows the data from its `state`, and sets the observation and the mask for the next layer."""
        question = self._question
        question["state"], question["hops"], question["taken"] = state, hops, taken
        self._seen = self._see(question, self.nodes)


def _joined(steps: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """`steps`, with one step for each run of layers on a node."""
    joined: list[dict[str, Any]] = []
    for step in steps:
        if joined and joined[-1]["kind"] == step["kind"] == "compute":
            joined[-1] = step | {"tokens": joined[-1]["tokens"] + step["tokens"]}
        else:
            joined.append(step)
    return joined
