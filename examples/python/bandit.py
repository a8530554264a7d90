"""Learns from its own tasks how many tokens it can remove."""

from dataclasses import dataclass, field

from iapetus import Candidate, Ending, Plan, Policy, Task, View

REMOVALS = (12, 8, 4, 0)


@dataclass
class Bandit(Policy):
    """Takes the strongest removal that has missed the quality target no more than once in twenty."""

    tries: dict[int, int] = field(default_factory=lambda: dict.fromkeys(REMOVALS, 0))
    misses: dict[int, int] = field(default_factory=lambda: dict.fromkeys(REMOVALS, 0))
    chosen: dict[int, int] = field(default_factory=dict)

    def screen(self, task: Task, view: View) -> list[Candidate]:
        # This runs at the source, which is where `ended` has been heard.
        safe = [it for it in REMOVALS if 20 * self.misses[it] <= self.tries[it]]
        remove = self.chosen[task.id] = max(safe, default=0)
        return [Candidate(view.world.satellites[task.source].swarm, note=remove)]

    def plan(self, task: Task, candidate: Candidate, view: View) -> Plan:
        # This runs at a leader, whose instance has heard nothing.
        tokens = view.world.schedule(candidate.note)
        nearby = view.nearest(6, ground=True)
        return view.cheapest(
            Plan().follow(way).compute(node, tokens) for node, way in nearby
        )

    def ended(self, task: Task, ending: Ending) -> None:
        remove = self.chosen.pop(task.id)
        self.tries[remove] += 1
        self.misses[remove] += ending.outcome == "low_quality"
