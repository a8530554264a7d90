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
        self.check_cutting(task, view, tokens, plan)
        self.check_plurals(task, view, tokens, plan)
        return plan

    def check_cutting(self, task, view, tokens, plan):
        first, _, last = view.lay_out(plan)
        cut = view.after(Plan(plan.steps[:1]))
        assert (cut.holder, cut.ready_s, cut.layers_done, cut.tokens) == (
            task.source,
            first.end_s,
            1,
            tokens[0],
        )
        assert abs(view.after(Plan(plan.steps[1:]), cut).ready_s - last.end_s) < 1e-6
        assert view.after(Plan()) == view.start
        for layers in (0, 1, 5):
            options = view.options([tokens, view.world.schedule()], 3, cut=layers, ground=True)
            assert len({option.node for option in options}) <= 3
            for option in options:
                quote = view.price(option.plan)
                assert quote.latency_s == option.latency_s and abs(quote.cost - option.cost) < 1e-9
                assert not (layers and option.node == task.source)
                assert option.tokens == [tokens, view.world.schedule()][option.schedule][layers:]

    def check_plurals(self, task, view, tokens, plan):
        too_late = Plan().wait_until(task.deadline_s + 1).compute(task.source, tokens)
        assert view.prices([plan, too_late]) == [view.price(plan), None]
        assert view.qualities([tokens, tokens[:3]]) == [view.quality(tokens), view.quality(tokens[:3])]
        assert view.nodes([0, task.source]) == [view.node(0), view.node(task.source)]
        assert view.positions([0, 1]) == [view.position(0), view.position(1, view.now_s)]
        assert view.position(0) != view.position(0, view.now_s + 10)

    def select(self, task, offers, view):
        assert offers[0].plan.steps[1]["kind"] == "transfer"
        return 0

    def resume(self, task, tokens, view):
        assert view.start.layers_done + len(tokens) == view.world.layers
        return Policy.resume(self, task, tokens, view)

    def ended(self, task, ending):
        self.latencies.append(ending.latency_s)
