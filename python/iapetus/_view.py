"""What a policy may ask while it decides."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

from ._link import Link, Message
from ._plan import Plan, Quote, Rejected, plan_to_message
from ._values import (
    Booking,
    Contact,
    Cursor,
    Estimate,
    NodeState,
    Pressure,
    Route,
    ScheduledStep,
    from_message,
)
from ._world import World


class View:
    """The runtime's view, for one task and for the length of one call.

    It may be stale, and holds no true quality and no later arrival. Each method is a round trip to
    the runtime, and reserves nothing. Routes and prices are for the data at `start`, unless given
    another cursor.
    """

    def __init__(self, link: Link, world: World, request: Message) -> None:
        self.world = world
        self.now_s: float = request["now_s"]
        self.start = from_message(Cursor, request["start"])
        """Where the task's data is, and the earliest time for its first step."""
        self._link = link

    def price(self, plan: Plan, swarm: int | None = None, start: Cursor | None = None) -> Quote:
        """What `plan` would cost, with Ψ for `swarm` or the source's. Raises `Rejected`."""
        return from_message(Quote, self._priced(plan, swarm, start)["quote"])

    def cheapest(self, plans: Iterable[Plan]) -> Plan:
        """The first of the admissible `plans` with the lowest cost Φ. Raises `Rejected` if none is."""
        best, least = None, math.inf
        for plan in plans:
            try:
                cost = self.price(plan).cost
            except Rejected as refusal:
                if refusal.code == "invalid_plan":
                    raise
                continue
            if cost < least:
                best, least = plan, cost
        if best is None:
            raise Rejected("no_plan")
        return best

    def lay_out(self, plan: Plan, start: Cursor | None = None) -> list[ScheduledStep]:
        """When each step of `plan` would run. Raises `Rejected`."""
        return [from_message(ScheduledStep, step) for step in self._priced(plan, None, start)["steps"]]

    def earliest_run(
        self, node: int, tokens: Sequence[int], ready_s: float, start: Cursor | None = None
    ) -> ScheduledStep | None:
        """When `node` could run the next layers, leaving `tokens`, if it had the data at `ready_s`.

        This counts its speed, its bookings and its temperature limit. It is `None` if the node cannot
        run the model, or if the layers would overheat it even from idle.
        """
        found = self._ask("earliest_run", start, node=node, tokens=list(tokens), ready_s=ready_s)
        return None if found is None else from_message(ScheduledStep, found)

    def nearest(
        self,
        count: int,
        *,
        hops: int | None = None,
        ground: bool = False,
        seconds_per_joule: float = 0.0,
        start: Cursor | None = None,
    ) -> list[tuple[int, Route]]:
        """The first `count` nodes that the data can reach, its holder first, each with its route.

        They come by arrival plus `seconds_per_joule` for each joule drawn on the way.
        """
        found = self._ask(
            "nearest",
            start,
            count=count,
            hops=hops,
            ground=ground,
            seconds_per_joule=seconds_per_joule,
        )
        holder = (start or self.start).holder
        return [((route["hops"] or [holder])[-1], from_message(Route, route)) for route in found]

    def routes(self, to: int, count: int = 1, start: Cursor | None = None) -> list[Route]:
        """Up to `count` different routes to a satellite, earliest first."""
        return [from_message(Route, route) for route in self._ask("routes", start, to=to, count=count)]

    def ground_exits(self, count: int = 1, start: Cursor | None = None) -> list[Route]:
        """Up to `count` different routes to any station, earliest first."""
        return [from_message(Route, route) for route in self._ask("routes", start, to=None, count=count)]

    def downlink(self, node: int, size_bytes: int, ready_s: float) -> Route | None:
        """The one hop from `node` to the station that would have the data first, if any in time."""
        found = self._ask("downlink", node=node, bytes=size_bytes, ready_s=ready_s)
        return None if found is None else from_message(Route, found)

    def delivery(self, node: int, ready_s: float) -> Route | None:
        """The way to the ground of a result that is ready on `node`, if there is one in time.

        It has no hops on a station, or if results stay in orbit. `price` has added it already.
        """
        found = self._ask("delivery", node=node, ready_s=ready_s)
        return None if found is None else from_message(Route, found)

    def contacts(self, node: int, until_s: float) -> list[Contact]:
        """The contacts of `node` between now and `until_s`: with satellites, then with stations."""
        return [from_message(Contact, one) for one in self._ask("contacts", node=node, until_s=until_s)]

    def sunlight(self, satellite: int) -> list[tuple[float, float]]:
        """When a satellite is lit, for at least an orbit ahead."""
        return [(start_s, end_s) for start_s, end_s in self._ask("sunlight", node=satellite)]

    def node(self, node: int) -> NodeState:
        """A node's power mode, battery, temperature and bookings."""
        state = self._ask("node", node=node)
        return from_message(
            NodeState, state | {"bookings": [from_message(Booking, one) for one in state["bookings"]]}
        )

    def pressure(self, swarm: int) -> Pressure:
        """A swarm's Q and Z."""
        return from_message(Pressure, self._ask("pressure", swarm=swarm))

    def quality(self, tokens: Sequence[int]) -> Estimate:
        """What the scenario's predictor expects of this task when its layers leave `tokens`."""
        return from_message(Estimate, self._ask("quality", tokens=list(tokens)))

    def _priced(self, plan: Plan, swarm: int | None, start: Cursor | None) -> Any:
        priced = self._ask("price", start, plan=plan_to_message(plan), swarm=swarm)
        if "code" in priced:
            raise Rejected(priced["code"], priced["detail"])
        return priced

    def _ask(self, question: str, start: Cursor | None = None, **fields: Any) -> Any:
        if start is not None:
            fields["start"] = asdict(start)
        self._link.send({"type": "ask", "question": question, **fields})
        reply = self._link.receive()
        if "error" in reply:
            raise ValueError(reply["error"])
        return reply["value"]
