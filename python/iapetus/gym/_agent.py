"""A trained agent as a policy."""

import inspect
from collections.abc import Callable
from typing import Any

from .._plan import Candidate, Plan, Rejected
from .._policy import Policy
from .._values import Task
from .._view import View
from ._decision import Decision, Mask, Observation


class AgentPolicy(Policy):
    """Plans each task as `agent` would in the environment whose decisions are of the class `decision`.

    The agent is a model of Stable-Baselines3, or a function from an observation and a mask to an
    action. All actors share it.
    """

    def __init__(self, agent: Any, decision: type[Decision]) -> None:
        # A model also holds its environments, which cannot go to another process.
        self.agent = getattr(agent, "policy", agent)
        self.decision = decision
        predict = getattr(self.agent, "predict", None)
        if predict is None and not callable(agent):
            raise TypeError(f"an agent must be a function or have `predict`, unlike {agent!r}")
        self._takes_masks = predict is not None and "action_masks" in inspect.signature(predict).parameters

    def plan(self, task: Task, candidate: Candidate, view: View) -> Plan:
        """Lets the agent act until the task is decided."""
        decision = self.decision(task, view)
        choose: Callable[[Observation, Mask], Any] = (
            self._predict if hasattr(self.agent, "predict") else self.agent
        )
        while decision.result is None:
            decision.act(choose(decision.observation, decision.mask))
        if isinstance(decision.result, Rejected):
            raise decision.result
        return decision.result

    def _predict(self, observation: Observation, mask: Mask) -> Any:
        masks = {"action_masks": mask} if self._takes_masks else {}
        return self.agent.predict(observation, deterministic=True, **masks)[0]

    def save(self) -> bytes:
        """It remembers nothing."""
        return b""

    def restore(self, state: bytes) -> None:
        """It remembers nothing."""

    def __deepcopy__(self, memo: dict[int, Any]) -> "AgentPolicy":
        return self
