"""What a policy proposes, and what the runtime makes of it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from operator import index
from typing import TYPE_CHECKING, Any, Literal

import msgpack

from ._messages import Message, new_packer
from ._reasons import Rejected as Rejected  # noqa: PLC0414 (stored pickles look for it here)
from ._reasons import checked_time
from ._values import Route, from_message, with_later_fields

if TYPE_CHECKING:
    from typing_extensions import Self


@dataclass(frozen=True, slots=True)
class Overtake:
    """Which work of its own priority a plan may go ahead of, if that has not started. It is planned again.

    Attributes:
        kind: The name of the method that makes it.
        time_s: That method's argument.
    """

    kind: Literal["ordinary", "due_after", "lesser"]
    time_s: float | None = None

    @classmethod
    def ordinary(cls) -> Self:
        """That of the plans which overtake nothing themselves."""
        return cls("ordinary")

    @classmethod
    def due_after(cls, time_s: float) -> Self:
        """That of the tasks which are due after `time_s`, and after the plan's own task."""
        return cls("due_after", checked_time("time_s", time_s))

    @classmethod
    def lesser(cls, time_s: float) -> Self:
        """The same if they are worth no more, and that of all tasks which are worth less."""
        return cls("lesser", checked_time("time_s", time_s))


@with_later_fields
@dataclass(frozen=True, slots=True)
class Plan:
    """Steps that run every layer once. The runtime gives each the earliest time it can have.

    Every method returns a new plan, so one beginning can be given several endings.

    Attributes:
        steps: In order, as `docs/reference/protocol.md` has them.
        expected_loss: The quality loss that the policy expects.
        overtakes: The work of the task's own priority that gives way to it, if any does.
    """

    steps: tuple[Mapping[str, Any], ...] = ()
    expected_loss: float = 0.0
    overtakes: Overtake | None = None

    def compute(self, node: int, tokens: Iterable[int]) -> Self:
        """Runs the next layers on `node`, leaving `tokens` after each. Of a table, those are variants."""
        return self._then({"kind": "compute", "node": index(node), "tokens": list(map(index, tokens))})

    def filter(self) -> Self:
        """Runs the filter in front of a ViT where the data is, and not just before the first layer."""
        return self._then({"kind": "filter"})

    def send(self, to: int) -> Self:
        """Sends the data one hop."""
        return self._then({"kind": "transfer", "to": index(to)})

    def follow(self, route: Route) -> Self:
        """Sends the data along every hop of `route`."""
        return self._then(*[{"kind": "transfer", "to": index(to)} for to in route.hops])

    def encode(self, keep: float) -> Self:
        """Compresses the activation for the transfers that follow.

        The published codec keeps that share of it. The fitted one takes the one of `world.codecs` that is
        nearest in size.
        """
        return self._then({"kind": "encode", "keep": keep})

    def wait_until(self, time_s: float) -> Self:
        """Holds the following steps back."""
        return self._then({"kind": "wait", "until_s": time_s})

    def await_answer(self) -> Self:
        """Ends the plan with the answer of its last stage, before any way down for a result is booked."""
        return self._then({"kind": "await_answer"})

    def expecting_loss(self, loss: float) -> Self:
        """Declares the quality loss that the policy expects. It enters Ψ, and never a result."""
        return type(self)(self.steps, loss, self.overtakes)

    def overtaking(self, work: Overtake) -> Self:
        """Lets the plan go ahead of that `work`. `View.overtaking` helps to find such a plan."""
        return type(self)(self.steps, self.expected_loss, work)

    def _then(self, *steps: Mapping[str, Any]) -> Self:
        return type(self)((*self.steps, *steps), self.expected_loss, self.overtakes)


@dataclass(frozen=True, slots=True)
class Candidate:
    """A request that a swarm's leader plan a task. It is all that a source can tell `Policy.plan`.

    Attributes:
        swarm: The swarm.
        mode: Whether stations may take part.
        margin_s: How much time screening expects to be left at the deadline.
        note: Anything else, such as what the source has learnt: numbers, strings, bytes, and lists and
            dicts of those, up to 64 KiB. A tuple or an array arrives as a list.
    """

    swarm: int
    mode: Literal["satellite", "ground_assisted"] = "ground_assisted"
    margin_s: float = 0.0
    note: Any = None


@with_later_fields
@dataclass(frozen=True, slots=True, kw_only=True)
class Quote:
    """The runtime's price for a plan. Where a stage may end the task early, the first three are at worst.

    Attributes:
        latency_s: From the task's release to its finish.
        battery_j: The battery draw of all steps.
        cost: Φ, with the quality loss that the plan expects.
        psi_workload: The term of the score Ψ for the swarm's queue.
        psi_battery: The term for its batteries.
        psi_cost: The term for Φ.
        expected_latency_s: The mean time until the task has its result, or a filter drops it.
        expected_battery_j: The mean battery draw.
        expected_cost: The mean Φ.
    """

    latency_s: float
    battery_j: float
    cost: float
    psi_workload: float
    psi_battery: float
    psi_cost: float
    expected_latency_s: float = math.nan
    expected_battery_j: float = math.nan
    expected_cost: float = math.nan

    @property
    def psi(self) -> float:
        """Ψ. Lower is better."""
        return self.psi_workload + self.psi_battery + self.psi_cost


@dataclass(frozen=True, slots=True, kw_only=True)
class Offer:
    """A leader's valid plan, with its price.

    Attributes:
        candidate: What the leader was asked.
        plan: Its answer.
        quote: The price.
    """

    candidate: Candidate
    plan: Plan
    quote: Quote


@dataclass(frozen=True, slots=True, kw_only=True)
class Option:
    """One way to run a schedule, from `View.options`. Where a task may end early, its figures are means.

    Attributes:
        head: What runs before the data moves.
        route: The way to `node`.
        node: Where the other layers run.
        tokens: What those leave.
        schedule: Its schedule's place among those that were asked about.
        latency_s: From the task's release to the end of those layers.
        battery_j: The battery draw of all that.
        cost: Φ, without any loss of quality.
    """

    head: Plan
    route: Route
    node: int
    tokens: Sequence[int]
    schedule: int
    latency_s: float
    battery_j: float
    cost: float

    @property
    def plan(self) -> Plan:
        """The whole of it."""
        return self.head.follow(self.route).compute(self.node, self.tokens)


@dataclass(frozen=True, slots=True, kw_only=True)
class Dropped:
    """A way to run a schedule that `View.options` has left out, and why.

    Attributes:
        schedule: Its schedule's place among those that were asked about.
        node: Where it would have run. It is `None` if it did not get as far as a node.
        code: As `Rejected` has it, such as `deadline`. It is `no_route` if no node is within reach.
        detail: The same in words.
    """

    schedule: int
    node: int | None
    code: str
    detail: str


class Options(list[Option]):
    """What `View.options` has found. It is a list, and `dropped` says why that is not longer."""

    def __init__(self, found: Iterable[Option] = (), dropped: Iterable[Message] = ()) -> None:
        super().__init__(found)
        self._dropped = list(dropped)

    @property
    def dropped(self) -> list[Dropped]:
        """The plans that would be refused."""
        return [from_message(Dropped, one) for one in self._dropped]


def plan_to_message(plan: Plan) -> dict[str, Any]:
    """`plan` as the protocol has it."""
    if not isinstance(plan, Plan):
        raise TypeError(f"a Plan is needed, not {plan!r}")
    sent: dict[str, Any] = {"steps": plan.steps, "expected_loss": plan.expected_loss}
    if plan.overtakes is not None:
        sent["overtakes"] = overtake_to_message(plan.overtakes)
    return sent


def plan_from_message(sent: Message) -> Plan:
    """The reverse."""
    work = sent.get("overtakes")
    return Plan(tuple(sent["steps"]), sent["expected_loss"], from_message(Overtake, work) if work else None)


def overtake_to_message(work: Overtake) -> Message:
    """`work` as the protocol has it."""
    if not isinstance(work, Overtake):
        raise TypeError(f"an Overtake is needed, such as Overtake.ordinary(), not {work!r}")
    return {"kind": work.kind} if work.time_s is None else {"kind": work.kind, "time_s": work.time_s}


def candidate_to_message(candidate: Candidate) -> Message:
    """`candidate` as the protocol has it."""
    if not isinstance(candidate, Candidate):
        raise TypeError(f"a Candidate is needed, not {candidate!r}")
    note = None if candidate.note is None else new_packer()(candidate.note)
    return {"swarm": candidate.swarm, "mode": candidate.mode, "margin_s": candidate.margin_s, "note": note}


def candidate_from_message(sent: Message) -> Candidate:
    """The reverse."""
    if "note" in sent:
        sent = {**sent, "note": msgpack.unpackb(sent["note"], strict_map_key=False)}
    return from_message(Candidate, sent)


def offer_to_message(offer: Offer) -> Message:
    """`offer` as the protocol has it."""
    candidate, plan = candidate_to_message(offer.candidate), plan_to_message(offer.plan)
    return {"candidate": candidate, "plan": plan, "quote": asdict(offer.quote)}


def offer_from_message(sent: Message) -> Offer:
    """The reverse."""
    candidate, plan = candidate_from_message(sent["candidate"]), plan_from_message(sent["plan"])
    return Offer(candidate=candidate, plan=plan, quote=from_message(Quote, sent["quote"]))
