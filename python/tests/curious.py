"""A policy with every stage, which asks every question and checks the answers against each other."""

from dataclasses import dataclass, field

from iapetus import Candidate, Plan, Policy, Rejected


@dataclass(slots=True)
class Curious(Policy):
    remove: int = 2
    latencies: list = field(default_factory=list)

    def screen(self, task, view):
        home = view.world.satellites[task.source].swarm
        assert task.source in view.world.swarms[home] and view.pressure(home).queue >= 0
        assert view.node(task.source).mode == (
            "sunlit" if any(a <= view.now_s < b for a, b in view.sunlight(task.source)) else "eclipse"
        )
        # What it remembers decides something, so a checkpoint that lost it would show.
        return [Candidate(home, "satellite", len(self.latencies) % 3), Candidate(0)]

    def plan(self, task, candidate, view):
        tokens = view.world.schedule(self.remove + int(candidate.margin_s))
        assert view.quality(tokens).loss >= view.quality(view.world.schedule()).loss == 0
        view.ground_exits(2)
        nearby = view.nearest(3, hops=1)
        if len(nearby) < 2:
            raise Rejected("alone")
        peer, route = nearby[1]
        assert view.routes(peer)[0].arrival_s <= route.arrival_s
        assert peer in [contact.to for contact in view.contacts(task.source, task.deadline_s)]
        plan = Plan().compute(task.source, tokens[:1]).send(peer).compute(peer, tokens[1:])
        last = view.lay_out(plan)[-1]
        assert abs(view.price(plan).latency_s - (last.end_s - task.release_s)) < 1e-6
        times = [
            sum(view.world.layer_s(mode, n, tokens[n - 1], tokens[n]) for n in range(1, len(tokens)))
            for mode in ("sunlit", "eclipse")
        ]
        assert min(abs(last.end_s - last.start_s - time) for time in times) < 1e-6
        return plan

    def select(self, task, offers, view):
        assert offers[0].plan.steps[1]["kind"] == "transfer"
        return 0

    def resume(self, task, tokens, view):
        assert view.start.layers_done + len(tokens) == view.world.layers
        return Policy.resume(self, task, tokens, view)

    def ended(self, task, ending):
        self.latencies.append(ending.latency_s)
