"""The decision of `Layers-v0`: a removal and a node for each layer in turn."""

from typing import Any

import gymnasium
import numpy as np

from .._plan import Plan
from .._reasons import Rejected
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
        taken, is_last = self._taken_by(removal)
        self._tokens += taken
        if self.view.world.is_vit:
            self._held = taken[0]
        move = [{"kind": "transfer", "to": to} for to in hops]
        # Data without a model has nothing to run, and the runtime takes it down.
        if taken:
            move.append({"kind": "compute", "node": hops[-1] if hops else self._holder, "tokens": taken})
        self._steps += move
        before = self._cost
        try:
            if not is_last:
                self._look(move)
            else:
                # A step needs one gap for all its layers, so the layers may fit sooner as steps of their
                # own. The runtime prices both forms.
                loss = self._loss * self.view.world.is_vit
                plans = [Plan(tuple(steps), loss) for steps in (_joined(self._steps), self._steps)]
                self.result = self.view.cheapest(plans)
        except Rejected as reason:
            self.result = reason
        return self._cost - before

    def _taken_by(self, removal: int) -> tuple[list[int], bool]:
        """What the next layer adds to the plan's tokens under that removal, and whether the plan ends there."""
        world, done = self.view.world, len(self._tokens)
        if world.is_vit:
            left = self._held - min(self._removed[removal], world._max_removal[self._held])
            return [left], done + 1 == world.layers
        if not world.stages:
            return [], True
        stage = world.stages[done]
        variant = min(removal + 1, len(stage.variants))
        if len(stage.next) > 1:
            # Nothing past a router can be planned yet. The runtime puts the rest on a node nearby.
            return [variant], True
        (following,) = stage.next
        return [variant] + [0] * (following - done - 1), following == world.layers

    def _look(self, move: list[dict[str, Any]]) -> None:
        """Follows the data through `move`, and sets the observation and the mask for the next layer."""
        world, tokens, held = self.view.world, self._tokens, self._held
        rest = [held] * (world.layers - len(tokens))
        options = {
            "question": "options",
            "start": self._cursor,
            "head": {"steps": move},
            "schedules": [rest[:1], rest],
            "count": self.nodes,
            "among": self.among,
            "ground": True,
        }
        choices = [[*tokens, *self._taken_by(removal)[0]] for removal in range(len(self.removals))]
        hardest = choices[self.removals.index(max(self.removals))]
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
        features = [len(tokens) / max(world.layers, 1), held / world.tokens, spent_s / self._allowed_s]
        features += (
            10 * self._loss,
            10 * (now["conservative"] - target),
            10 * (worst["conservative"] - target),
        )
        features += self._describe_nodes(found, spent_s)
        can_run = features[_COMMON::_PER_NODE]
        can_run[0] = can_run[0] or not any(can_run)
        self.observation = clipped(features)
        # A table's variants may come in any order of quality.
        are_all_safe = world.is_vit and worst["conservative"] >= target
        self.mask = np.array(self._safe_removals(choices, are_all_safe) + can_run, bool)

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

    def _safe_removals(self, choices: list[list[int]], are_all_safe: bool) -> list[float]:
        if are_all_safe:
            return [True] * len(choices)
        estimates, target = self.view.qualities(choices), self.task.quality_target
        if not self.view.world.is_vit:
            return [own == choices[0] or it.conservative >= target for own, it in zip(choices, estimates)]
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
