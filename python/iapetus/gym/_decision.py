"""What an environment and a trained policy have in common: one task, decided in one step or many."""

from abc import ABC, abstractmethod
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from .._plan import Plan
from .._reasons import Rejected
from .._values import Task
from .._view import View, admitted

Observation = NDArray[np.float32]
Mask = NDArray[np.bool_]

_FLOAT, _BOOL = np.dtype(np.float32), np.dtype(np.bool_)


class Decision(ABC):
    """The decision on one task. Derive from this for other observations and actions.

    It may only use the view, so a trained agent runs wherever a policy does.

    Attributes:
        removals: What a layer may remove, as multiples of the model's tokens over its layers. They
            are 0, 4, 8, 12 and 16 tokens for ViT-L/16. On a stage table, the nth of them picks a stage's nth
            variant instead, or its last.
        among: How many of the nearest nodes are looked at, for the few that are offered.
        task: The task.
        view: The view.
        observation: What the agent sees next.
        mask: Which actions are worth taking.
        result: The plan, or why there is none, once the decision is over.
    """

    removals: tuple[float, ...] = (0, 0.5, 1, 1.5, 2)
    among = 32
    observation: Observation
    mask: Mask

    def __init__(self, task: Task, view: View) -> None:
        self.task, self.view = task, view
        self.result: Plan | Rejected | None = None
        layers = max(view.world.layers, 1)
        self._removed = [round(share * view.world.tokens / layers) for share in self.removals]

    def _schedule(self, removal: int) -> list[int]:
        """The tokens or variants of a plan that takes the same one of the `removals` at every layer."""
        world = self.view.world
        if world.is_vit:
            return world.schedule(self._removed[removal])
        return [min(removal + 1, len(stage.variants)) for stage in world.stages]

    def _see(self, question: dict[str, Any], nodes: int) -> Any:
        """Has the runtime make the observation and the mask for so many `nodes`, and gives all its reply."""
        question["count"], question["among"] = nodes, self.among
        seen = admitted(self.view._reply(question))
        self.observation = np.frombuffer(bytearray(seen["observation"]), _FLOAT)
        self.mask = np.frombuffer(bytearray(seen["mask"]), _BOOL)
        return seen

    @classmethod
    @abstractmethod
    def spaces(cls) -> tuple[gymnasium.Space[Any], gymnasium.Space[Any]]:
        """The observation space and the action space."""

    @abstractmethod
    def act(self, action: Any) -> float:
        """Takes one step, and gives the cost Φ that it is expected to add.

        It sets `result`, or else the next `observation` and `mask`. The environment itself works out
        the cost of the step that sets `result`.
        """
