"""What a policy may ask while it decides."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

from ._messages import Message, Runtime
from ._plan import Option, Options, Overtake, Plan, Quote, overtake_to_message, plan_to_message
from ._queue import Queued, id_of
from ._reasons import Rejected
from ._values import (
    Booking,
    Contact,
    Cursor,
    Estimate,
    NodeState,
    Position,
    Pressure,
    Route,
    ScheduledStep,
    Task,
    from_message,
)
from ._world import World


class View:
    """The runtime's view, for one task and for the length of one call.

    It may be stale, and holds no true quality and no later arrival. Each method is one round trip to
    the runtime, so ask in the plural where you can. None reserves anything. Routes and prices are for
    the data at `start`, unless given another cursor.

    Attributes:
        now_s: The present.
    """

    # What every plan that it finds is to overtake.
    _overtakes: Overtake | None = None

    def __init__(self, link: Runtime, world: World, request: Message) -> None:
        self.now_s: float = request["now_s"]
        self._link, self._world, self._request = link, world, request

    @cached_property
    def world(self) -> World:
        """What never changes in a run, with the sizes of this task if it has its own."""
        sizes = self._request.get("sizes")
        return self._world if sizes is None else self._world._with_sizes(sizes)

    @cached_property
    def start(self) -> Cursor:
        """Where the task's data is, and the earliest time for its first step."""
        return from_message(Cursor, self._request["start"])

    def overtaking(self, work: Overtake) -> View:
        """This view without the bookings of that `work`, for a plan that is to go ahead of it.

        What its `cheapest` and `options` give overtakes that work. Any other plan needs `Plan.overtaking`.
        """
        other = View(_OnView(self._link, overtakes=overtake_to_message(work)), self._world, self._request)
        other._overtakes = work
        return other

    def of(self, task: Queued | Task | int) -> View:
        """During `review`, the view that a `task` of the queue has, as though no layer of it had run."""
        number, entries = id_of(task), self._request.get("queue", {}).get("entries", ())
        link = _OnView(self._link, task=number)
        terms = _value(link.ask({"question": "terms"}))
        sent = next(entry["task"] for entry in entries if entry["task"]["id"] == number)
        world = self._world
        if (kind := sent["task_class"]) != self._request["task"]["task_class"]:
            # It may have another model.
            if kind not in world._of_class:
                world._of_class[kind] = World(_value(link.ask({"question": "world"})), world.seed)
            world = world._of_class[kind]
        return View(link, world, {**self._request, "task": sent, "sizes": None, **terms})

    def price(self, plan: Plan, swarm: int | None = None, start: Cursor | None = None) -> Quote:
        """What `plan` would cost, with Ψ for `swarm` or the source's. Raises `Rejected`."""
        return from_message(Quote, admitted(self._reply(_price(plan, swarm, start)))["quote"])

    def prices(
        self, plans: Iterable[Plan], swarm: int | None = None, start: Cursor | None = None
    ) -> list[Quote | None]:
        """The `price` of each plan, or `None` if it would be refused. A malformed one raises `Rejected`."""
        quotes = self._quotes(plans, swarm, start)
        return [None if quote is None else from_message(Quote, quote) for quote in quotes]

    def cheapest(self, plans: Iterable[Plan]) -> Plan:
        """The first of the admissible `plans` with the lowest mean Φ. Raises `Rejected` if none is."""
        plans = list(plans)
        costs = [(quote["expected_cost"], place) for place, quote in enumerate(self._quotes(plans)) if quote]
        if not costs:
            raise Rejected("no_plan")
        best = plans[min(costs)[1]]
        return best.overtaking(self._overtakes) if self._overtakes and not best.overtakes else best

    def after(self, plan: Plan, start: Cursor | None = None) -> Cursor:
        """Where the data is once `plan`, which may stop at any layer, has run. Raises `Rejected`.

        To cut a model, give this as `start` to `nearest`, and add the rest to the same plan.
        """
        return from_message(Cursor, admitted(self._ask("after", start, plan=plan_to_message(plan))))

    def options(
        self,
        schedules: Iterable[Sequence[int]],
        count: int,
        *,
        among: int = 32,
        cut: int = 0,
        ground: bool = False,
        start: Cursor | None = None,
    ) -> Options:
        """Every admissible way to run one of `schedules` on one of the best `count` nodes.

        Those are where the first schedule costs least, `among` so many of the nearest, so put the
        quickest first. The first `cut` layers run before the data moves, and then it must move.
        The list's `dropped` says why each other plan on those nodes would be refused.
        """
        asked = [list(tokens) for tokens in schedules]
        limits = {"count": count, "among": among, "cut": cut, "ground": ground, "explain": True}
        found = admitted(self._ask("options", start, schedules=asked, **limits))
        holder, rates = found["start"]["holder"], self._request["cost_rates"]
        empty = Plan(overtakes=self._overtakes)
        heads = [empty.compute(holder, tokens[:cut]) if cut else empty for tokens in asked]
        routes = [from_message(Route, route) for route in found["routes"]]
        per_second, per_joule = rates["per_second"], rates["per_joule"]
        ways = [(route, number) for route in routes for number in range(len(asked))]
        dropped = found.get("dropped", ())
        for one in dropped:
            place = one.pop("route")
            one["node"] = None if place is None else [holder, *routes[place].hops][-1]
        admissible = [
            Option(
                head=heads[number],
                route=route,
                node=route.hops[-1] if route.hops else holder,
                tokens=asked[number][cut:],
                schedule=number,
                latency_s=latency_s,
                battery_j=battery_j,
                cost=per_second * latency_s + per_joule * battery_j,
            )
            for (route, number), latency_s, battery_j in zip(ways, found["latency_s"], found["battery_j"])
            if latency_s is not None
        ]
        return Options(admissible, dropped)

    def lay_out(self, plan: Plan, start: Cursor | None = None) -> list[ScheduledStep]:
        """When each step of `plan` would run. Raises `Rejected`."""
        priced = admitted(self._ask("price", start, plan=plan_to_message(plan)))
        return [from_message(ScheduledStep, step) for step in priced["steps"]]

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
        holder = start.holder if start else self._request["start"]["holder"]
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
        """A node's power mode, battery, temperature, store and bookings."""
        return _node_state(self._ask("node", node=node))

    def nodes(self, nodes: Iterable[int]) -> list[NodeState]:
        """The same for each of `nodes`."""
        return [
            _node_state(state) for state in self._batch([{"question": "node", "node": it} for it in nodes])
        ]

    def position(self, node: int, time_s: float | None = None) -> Position | None:
        """Where a node is now, or at any time. It is `None` in a world of imported contacts."""
        return self.positions([node], time_s)[0]

    def positions(self, nodes: Iterable[int], time_s: float | None = None) -> list[Position | None]:
        """The same for each of `nodes`."""
        found = self._ask("positions", nodes=list(nodes), time_s=self.now_s if time_s is None else time_s)
        return [place and Position(lat_deg=place[0], lon_deg=place[1]) for place in found]

    def pressure(self, swarm: int) -> Pressure:
        """A swarm's Q and Z."""
        return from_message(Pressure, self._ask("pressure", swarm=swarm))

    def quality(self, tokens: Sequence[int]) -> Estimate:
        """What the scenario's predictor expects of this task when its layers leave `tokens`.

        Of a stage table, it is the product of those variants' qualities, up to the first router.
        """
        return from_message(Estimate, self._ask("quality", tokens=list(tokens)))

    def qualities(self, schedules: Iterable[Sequence[int]]) -> list[Estimate]:
        """The same for each of `schedules`."""
        found = self._batch([{"question": "quality", "tokens": list(tokens)} for tokens in schedules])
        return [from_message(Estimate, estimate) for estimate in found]

    def _quotes(
        self, plans: Iterable[Plan], swarm: int | None = None, start: Cursor | None = None
    ) -> list[Any]:
        found = self._batch([_price(plan, swarm, start) for plan in plans])
        for priced in found:
            if priced.get("code") == "invalid_plan":
                admitted(priced)
        return [priced.get("quote") for priced in found]

    def _batch(self, questions: list[dict[str, Any]]) -> Any:
        return self._reply({"question": "batch", "questions": questions})

    def _ask(self, question: str, start: Cursor | None = None, **fields: Any) -> Any:
        fields["question"], fields["start"] = question, start and _cursor_to_message(start)
        return self._reply(fields)

    def _reply(self, question: dict[str, Any]) -> Any:
        question["type"] = "ask"
        return _value(self._link.ask(question))


class _OnView:
    """Puts every question to the view that the keys of `which` describe."""

    def __init__(self, link: Runtime, **which: Any) -> None:
        self._link, self._which = link, which

    def ask(self, question: Message) -> Message:
        return self._link.ask({"type": "ask", "question": "on_view", **self._which, "asked": question})


def _value(reply: Message) -> Any:
    if "error" in reply:
        raise ValueError(reply["error"])
    return reply["value"]


def admitted(reply: Any) -> Any:
    """The reply about a plan, unless it is a refusal, which is raised."""
    if "code" in reply:
        raise Rejected(reply["code"], reply["detail"])
    return reply


def _price(plan: Plan, swarm: int | None, start: Cursor | None) -> dict[str, Any]:
    cursor = start and _cursor_to_message(start)
    return {
        "question": "price",
        "plan": plan_to_message(plan),
        "swarm": swarm,
        "start": cursor,
        "brief": True,
    }


def _cursor_to_message(cursor: Cursor) -> Message:
    return {name: getattr(cursor, name) for name in Cursor.__slots__}


def _node_state(sent: dict[str, Any]) -> NodeState:
    sent["bookings"] = [from_message(Booking, booking) for booking in sent["bookings"]]
    return from_message(NodeState, sent)
