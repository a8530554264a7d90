"""Every Python name that the manual shows, or sends its reader to `help()` for.

This file only has to pass `mypy --strict`. What is not used here may change or go.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import gymnasium
import iapetus
from iapetus import Candidate, Cursor, Ending, Offer, Plan, Policy, Rejected, Task, View, World
from iapetus import gym


def run_studies(policy: Policy) -> None:
    shared: dict[str, Any] = {"workload.rate": 9}
    try:
        result: iapetus.Result = iapetus.run("paper", policy, shared, 2)
    except (iapetus.InputError, iapetus.RunError) as error:
        base: iapetus.Error = error
    print(result.summary["tar"], result.tasks, result.steps, result.nodes, result.folder, result.instances)
    iapetus.run(scenario=Path("a.toml"), policy=type(policy), settings=shared, seed=2, series=1.0)
    iapetus.run(out="one", force=True, trust=True, steps=True, progress=False)
    iapetus.sweep("paper", ["greedy", policy], shared, 1, vary={"workload.rate": [2, 5]}, seeds=3)
    iapetus.sweep(scenario="paper", policy={"mine": policy}, settings=shared, seed=1, steps=True)
    iapetus.sweep(out="many", force=True, trust=True, jobs=2, timeout=60, progress=False)
    iapetus.bench(["greedy", policy], ["heat", "bursts"], quick=True, seed=101, seeds=2)
    iapetus.bench(policy={"mine": policy}, scenarios="links", settings=shared)
    iapetus.bench(out="all", force=True, trust=True, jobs=2, timeout=60, progress=False)
    iapetus.load("one")
    page: Path = iapetus.report("many", "all")


class Whole(Policy):
    def screen(self, task: Task, view: View) -> Sequence[Candidate]:
        return [Candidate(0, "satellite", 1.0), Candidate(swarm=0, mode="ground_assisted", margin_s=0, note=4)]

    def plan(self, task: Task, candidate: Candidate, view: View) -> Plan:
        print(candidate.swarm, candidate.mode, candidate.margin_s, candidate.note)
        print(task.id, task.source, task.release_s, task.deadline_s, task.quality_target)
        print(task.descriptor, task.task_class, task.target)
        plan = Plan().compute(node=0, tokens=[9]).encode(keep=0.5).send(to=1).wait_until(time_s=2.0)
        print(plan.steps, plan.expected_loss)
        return plan.follow(route=view.routes(2)[0]).expecting_loss(loss=0.01)

    def select(self, task: Task, offers: Sequence[Offer], view: View) -> int:
        print(offers[0].candidate, offers[0].plan, offers[0].quote)
        reason = Rejected("code", detail="detail")
        print(reason.code, reason.detail)
        raise reason

    def resume(self, task: Task, tokens: Sequence[int], view: View) -> Plan:
        return super().resume(task, tokens, view)

    def ended(self, task: Task, ending: Ending) -> None:
        print(ending.promised_s, ending.latency_s, ending.outcome, ending.battery_j)

    def save(self) -> bytes:
        return super().save()

    def restore(self, state: bytes) -> None:
        super().restore(state)


def ask_about_plans(view: View, plan: Plan, tokens: list[int]) -> None:
    at: Cursor = view.after(plan, start=view.start)
    print(view.now_s, at.holder, at.ready_s, at.layers_done, at.tokens, at.needs_resize, at.keep)
    quote: iapetus.Quote = view.price(plan, swarm=0, start=at)
    print(quote.latency_s, quote.battery_j, quote.cost)
    print(quote.psi, quote.psi_workload, quote.psi_battery, quote.psi_cost)
    quotes: list[iapetus.Quote | None] = view.prices([plan], swarm=0, start=at)
    plan = view.cheapest(it for it in [plan])
    option: iapetus.Option = view.options([tokens], count=4, among=32, cut=2, ground=True, start=at)[0]
    print(option.plan, option.head, option.route, option.node, option.tokens, option.schedule)
    print(option.latency_s, option.battery_j, option.cost)
    step: iapetus.ScheduledStep | None = view.earliest_run(node=0, tokens=tokens, ready_s=1.0, start=at)
    step = view.lay_out(plan, start=at)[0]
    print(step.node, step.to, step.start_s, step.end_s, step.battery_j)
    estimates: list[iapetus.Estimate] = [view.quality(tokens), *view.qualities([tokens])]
    print(estimates[0].quality, estimates[0].conservative, estimates[0].loss)


def ask_about_routes(view: View, at: Cursor) -> None:
    node, route = view.nearest(count=4, hops=2, ground=True, seconds_per_joule=0.1, start=at)[0]
    print(route.hops, route.arrival_s, route.battery_j)
    routes: list[iapetus.Route] = view.routes(to=node, count=2, start=at) + view.ground_exits(count=2, start=at)
    down: iapetus.Route | None = view.downlink(node=node, size_bytes=100, ready_s=1.0)
    down = view.delivery(node=node, ready_s=1.0)
    contact: iapetus.Contact = view.contacts(node=node, until_s=9.0)[0]
    print(contact.to, contact.start_s, contact.end_s, contact.rate_bps, contact.delay_s, contact.is_cut)


def ask_about_nodes(view: View) -> None:
    lit: list[tuple[float, float]] = view.sunlight(satellite=0)
    state: iapetus.NodeState = [view.node(0), *view.nodes([1])][0]
    print(state.mode, state.battery_j, state.temperature_c, state.is_down, state.idle_s, state.last_sensed_s)
    booking: iapetus.Booking = state.bookings[0]
    print(booking.resource, booking.to, booking.task, booking.start_s, booking.end_s)
    place: iapetus.Position | None = [view.position(0, time_s=1.0), *view.positions([1], time_s=1.0)][0]
    print(place and (place.lat_deg, place.lon_deg))
    pressure: iapetus.Pressure = view.pressure(swarm=0)
    print(pressure.queue, pressure.depletion)


def read_the_world(view: View, mode: iapetus.PowerMode) -> None:
    world: World = view.world
    print(world.seed, world.stations, world.swarms, world.planes, world.look_ahead_s, world.relative_target)
    print(world.layers, world.tokens, world.model, world.power, world.objective, world.lyapunov)
    print(world.result_bytes, world.terminals, world.rules, world.antennas(station=9))
    satellite: iapetus.Satellite = world.satellites[0]
    print(satellite.name, satellite.plane, satellite.slot, satellite.swarm, satellite.shell)
    print(world.name(0), world.is_station(0), world.platform_of(0), world.can_run(0))
    tables: list[Mapping[str, float] | None] = [world.power_of(0), world.thermal_of(0)]
    schedules: list[list[int]] = [world.schedule(), world.schedule(4), world.schedule(remove=[4, 0])]
    size: int = world.payload_bytes(layers_done=1, tokens=9)
    time_s: float = world.layer_s(mode, layer=0, before=9, after=8, node=0)


class OwnDecision(gym.Decision):
    removals = (0, 1)
    among = 8

    @classmethod
    def spaces(cls) -> tuple[gymnasium.Space[Any], gymnasium.Space[Any]]:
        return gym.TaskDecision.spaces()

    def act(self, action: Any) -> float:
        print(self.task, self.view, self.observation, self.mask, gym.TaskDecision.nodes, gym.LayerDecision.nodes)
        self.result = Plan()
        return 0.0


class OwnPlacement(gym.Placement):
    def observe(self, task: Task, view: View) -> gym.Observation:
        print(self.nodes, self.removals, self.observation_space, self.action_space)
        return super().observe(task, view)

    def plan(self, action: Any, task: Task, view: View) -> Plan:
        return super().plan(action, task, view)

    def reward(self, record: gym.Record) -> float:
        print(record.task, record.outcome, record.cost)
        return super().reward(record)


def train(agent: Any) -> None:
    env = gym.DecisionEnv(scenario="bench/links", settings={"time.horizon_s": 120}, decision=OwnDecision)
    print(env.action_masks().any())
    policies: list[Policy] = [env.policy(agent), gym.AgentPolicy(agent, decision=OwnDecision)]
    gym.SchedulingEnv("paper", {"time.horizon_s": 60}, placement=OwnPlacement(), program="mine")
