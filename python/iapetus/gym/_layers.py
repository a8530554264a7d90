"""The decision of `Layers-v0`: a removal and a node for each layer in turn."""

from typing import Any

import gymnasium
import numpy as np

from .._plan import Plan, Rejected
from .._values import Task
from .._view import View, admitted
from ._decision import Decision, clipped

_COMMON = 6
_PER_NODE = 7
_NO_NODE = [0.0] * _PER_NODE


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
        self._held = view.world.tokens
        self._tokens: list[int] = []
        self._steps: list[dict[str, Any]] = []
        self._cursor: dict[str, Any] | None = None
        self._battery_j = self._cost = self._loss = 0.0
        self._look([])

    def act(self, action: Any) -> float:
        """Adds the layer to the plan, even if `action` is masked."""
        removal, slot = action.tolist() if hasattr(action, "tolist") else action
        if not (0 <= removal < len(self.removals) and 0 <= slot < self.nodes):
            raise ValueError(f"the action {action} is not in {self.spaces()[1]}")
        if slot >= len(self._routes):
            self.result = Rejected("no_route")
            return 0.0
        hops = self._routes[slot]["hops"]
        self._held = self._left_by(self._removed[removal])
        self._tokens.append(self._held)
        move = [{"kind": "transfer", "to": to} for to in hops]
        move.append({"kind": "compute", "node": hops[-1] if hops else self._holder, "tokens": [self._held]})
        self._steps += move
        before = self._cost
        try:
            if len(self._tokens) < self.view.world.layers:
                self._look(move)
            else:
                # A step needs one gap for all its layers, so the layers may fit sooner as steps of their
                # own. The runtime prices both forms.
                plans = [Plan(tuple(steps), self._loss) for steps in (_joined(self._steps), self._steps)]
                self.result = self.view.cheapest(plans)
        except Rejected as reason:
            self.result = reason
        return self._cost - before

    def _left_by(self, removed: int) -> int:
        return self._held - min(removed, self.view.world._max_removal[self._held])

    def _look(self, move: list[dict[str, Any]]) -> None:
        """Follows the data through `move`, and sets the observation and the mask for the next layer."""
        world, tokens, held = self.view.world, self._tokens, self._held
        options = {
            "question": "options",
            "start": self._cursor,
            "head": {"steps": move},
            "schedules": [[held], [held] * (world.layers - len(tokens))],
            "count": self.nodes,
            "among": self.among,
            "ground": True,
        }
        hardest = [*tokens, self._left_by(max(self._removed))]
        found, now, worst = self.view._batch(
            [options, {"question": "quality", "tokens": tokens}, {"question": "quality", "tokens": hardest}]
        )
        admitted(found)
        self._cursor, self._routes, self._loss = found["start"], found["routes"], now["loss"]
        self._holder: int = found["start"]["holder"]
        self._battery_j += found["head_j"]
        spent_s = found["start"]["ready_s"] - self.task.release_s
        if move:
            self._cost = self._per_second * spent_s + self._per_joule * self._battery_j
            self._cost += self._per_loss * self._loss

        target = self.task.quality_target
        features = [len(tokens) / world.layers, held / world.tokens, spent_s / self._allowed_s]
        features += (
            10 * self._loss,
            10 * (now["conservative"] - target),
            10 * (worst["conservative"] - target),
        )
        features += self._describe_nodes(found, spent_s)
        can_run = features[_COMMON::_PER_NODE]
        can_run[0] = can_run[0] or not any(can_run)
        self.observation = clipped(features)
        self.mask = np.array(self._safe_removals(worst["conservative"] >= target) + can_run, bool)

    def _describe_nodes(self, found: dict[str, Any], spent_s: float) -> list[float]:
        latencies, draws, head_j = found["latency_s"], found["battery_j"], found["head_j"]
        per_second, per_joule, satellites = self._per_second, self._per_joule, len(self.view.world.satellites)
        features: list[float] = []
        for route, next_s, next_j, end_s, end_j in zip(
            self._routes, latencies[::2], draws[::2], latencies[1::2], draws[1::2]
        ):
            if next_s is None:
                features += _NO_NODE
                continue
            hops = route["hops"]
            features += (
                1.0,
                not hops,
                (hops[-1] if hops else self._holder) >= satellites,
                5 * (per_second * (next_s - spent_s) + per_joule * (next_j - head_j)),
                (next_s - spent_s) / self._allowed_s,
                end_s is not None,
                1.0 if end_s is None else per_second * (end_s - spent_s) + per_joule * (end_j - head_j),
            )
        return features + _NO_NODE * (self.nodes - len(self._routes))

    def _safe_removals(self, is_hardest_safe: bool) -> list[float]:
        if is_hardest_safe:
            return [True] * len(self._removed)
        estimates = self.view.qualities([*self._tokens, self._left_by(it)] for it in self._removed)
        target = self.task.quality_target
        return [count == 0 or it.conservative >= target for count, it in zip(self._removed, estimates)]


def _joined(steps: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """`steps`, with one step for each run of layers on a node."""
    joined: list[dict[str, Any]] = []
    for step in steps:
        if joined and joined[-1]["kind"] == step["kind"] == "compute":
            joined[-1] = step | {"tokens": joined[-1]["tokens"] + step["tokens"]}
        else:
            joined.append(step)
    return joined
