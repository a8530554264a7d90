"""`local-dense` in Python. It gives the same tasks.csv as the built-in one."""

from iapetus import Candidate, Plan, Policy, Task, View


class LocalTwin(Policy):
    """The whole dense model runs at the source."""

    def plan(self, task: Task, candidate: Candidate, view: View) -> Plan:
        return Plan().compute(task.source, view.world.schedule())
