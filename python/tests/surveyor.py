"""A policy that asks about platforms, heat and delivery, and checks the answers against the price."""

from iapetus import Plan, Policy, Rejected


class Surveyor(Policy):
    def plan(self, task, candidate, view):
        world, source = view.world, task.source
        assert task.target and world.satellites[source].shell == "imager"
        assert world.platform_of(source) == "atlas-200-dk" and world.can_run(source)
        assert world.power_of(source)["battery_wh"] == 230 and world.thermal_of(source)["limit_c"] == 80
        assert 30 <= view.node(source).temperature_c <= 80
        station = len(world.satellites)
        assert (world.result_bytes, world.terminals, world.antennas(station)) == (4096, 2, 1)
        assert view.node(station).temperature_c is None and world.thermal_of(station) is None

        tokens = world.schedule()
        run = view.earliest_run(source, tokens, view.start.ready_s)
        layers_s = sum(
            world.layer_s("sunlit", n, world.tokens, world.tokens, source) for n in range(world.layers)
        )
        assert abs(run.end_s - run.start_s - layers_s) < 1e-6
        way_down = view.delivery(source, run.end_s)
        if way_down is None:
            raise Rejected("no_way_down")
        plan = Plan().compute(source, tokens)
        assert [step.to for step in view.lay_out(plan)[1:]] == list(way_down.hops)
        assert abs(view.price(plan).latency_s - (way_down.arrival_s - task.release_s)) < 1e-6
        return plan
