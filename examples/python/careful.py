from dataclasses import dataclass

from iapetus import Candidate, Plan, Policy, Task, View


@dataclass
class Careful(Policy):
    """Prunes as hard as the predictor allows, on the cheapest of the nearest nodes."""

    nodes: int = 6

    def plan(self, task: Task, candidate: Candidate, view: View) -> Plan:
        for remove in (8, 4, 0):
            tokens = view.world.schedule(remove)
            if view.quality(tokens).conservative >= task.quality_target:
                break
        nearby = view.nearest(self.nodes, ground=True)
        return view.cheapest(Plan().follow(way).compute(node, tokens) for node, way in nearby)
