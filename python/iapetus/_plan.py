"""What a policy proposes, and what the runtime makes of it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from operator import index
from typing import Any, Literal, Self

from ._values import Route


class Rejected(Exception):
    """Raise it to turn a task, or one candidate, down. Results count tasks by `code`.

    `View.price` raises it for a plan that cannot be admitted.
    """

    def __init__(self, code: str, detail: str = "") -> None:
        super().__init__(f"{code}: {detail}" if detail else code)
        self.code, self.detail = code, detail


@dataclass(frozen=True, slots=True)
class Plan:
    """Steps that run every layer once. The runtime gives each the earliest time it can have.

    Every method returns a new plan, so one beginning can be given several endings.
    """

    steps: tuple[Mapping[str, Any], ...] = ()
    expected_loss: float = 0.0

    def compute(self, node: int, tokens: Iterable[int]) -> Self:
        """Runs the next layers on `node`, leaving `tokens` after each."""
        return self._then(kind="compute", node=index(node), tokens=list(map(index, tokens)))

    def send(self, to: int) -> Self:
        """Sends the data one hop."""
        return self._then(kind="transfer", to=index(to))

    def follow(self, route: Route) -> Self:
        """Sends the data along every hop of `route`."""
        plan = self
        for to in route.hops:
            plan = plan.send(to)
        return plan

    def encode(self, keep: float) -> Self:
        """Compresses the activation for the transfers that follow, keeping a share of it."""
        return self._then(kind="encode", keep=keep)

    def wait_until(self, time_s: float) -> Self:
        """Holds the following steps back."""
        return self._then(kind="wait", until_s=time_s)

    def expecting_loss(self, loss: float) -> Self:
        """Declares the quality loss that the policy expects. It enters Ψ, and never a result."""
        return replace(self, expected_loss=loss)

    def _then(self, **step: Any) -> Self:
        return type(self)((*self.steps, step), self.expected_loss)


@dataclass(frozen=True, slots=True)
class Candidate:
    """A request that a swarm's leader plan a task. The rest are notes to `Policy.plan`."""

    swarm: int
    mode: Literal["satellite", "ground_assisted"] = "ground_assisted"
    margin_s: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Quote:
    """The runtime's price for a plan: its cost Φ, and the three terms of its score Ψ."""

    latency_s: float
    battery_j: float
    cost: float
    psi_workload: float
    psi_battery: float
    psi_cost: float

    @property
    def psi(self) -> float:
        """Ψ. Lower is better."""
        return self.psi_workload + self.psi_battery + self.psi_cost


@dataclass(frozen=True, slots=True, kw_only=True)
class Offer:
    """A leader's valid plan, with its price."""

    candidate: Candidate
    plan: Plan
    quote: Quote


def plan_to_message(plan: Plan) -> dict[str, Any]:
    """`plan` as the protocol has it."""
    if not isinstance(plan, Plan):
        raise TypeError(f"a Plan is needed, not {plan!r}")
    return {"steps": plan.steps, "expected_loss": plan.expected_loss}
