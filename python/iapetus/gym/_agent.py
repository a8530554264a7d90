"""A trained agent as a policy."""

import inspect
from collections.abc import Callable
from typing import Any

from .._plan import Candidate, Plan
from .._policy import Policy
from .._reasons import Rejected
from .._values import Task
from .._view import View
from ._decision import Decision, Mask, Observation


class AgentPolicy(Policy):
    """Plans each task as `agent` would in the environment whose decisions are of the class `decision`.

    The agent is a model of Stable-Baselines3, or a function from an observation and a mask to an
    action. All actors share it.

    A model that has learnt under `VecNormalize` goes on seeing its observations through that. The file of
    a model does not hold it, so give a loaded one its own as `normalize`, or `False` if it had scaled only
    the rewards.
    """

    # Here too, since a pickle that an earlier release stored has none.
    normalize: Any = None

    def __init__(self, agent: Any, decision: type[Decision], normalize: Any = None) -> None:
        self.normalize = _normalizer_of(agent) if normalize is None else normalize or None
        if self.normalize is not None and not hasattr(self.normalize, "normalize_obs"):
            raise TypeError(f"`normalize` must be a VecNormalize or False, not {normalize!r}")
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
            seen = decision.observation
            decision.act(
                choose(self.normalize.normalize_obs(seen) if self.normalize else seen, decision.mask)
            )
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


def _normalizer_of(agent: Any) -> Any:
    """The `VecNormalize` of a model of Stable-Baselines3. A pickle of one leaves its environments out."""
    found = agent.get_vec_normalize_env() if hasattr(agent, "get_vec_normalize_env") else None
    # A model's file keeps this. Learners with a replay buffer always set it, and the others only under one.
    had_one = getattr(agent, "_last_original_obs", None) is not None and not hasattr(agent, "replay_buffer")
    if found is None and had_one:
        raise ValueError(
            "this model has learnt under a VecNormalize that it no longer has; pass that as `normalize`, "
            "or `normalize=False` if it scaled only the rewards"
        )
    return found
