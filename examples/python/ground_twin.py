"""`ground-only` in Python. With raw ingress it gives the same tasks.csv as the built-in one."""

from iapetus import Candidate, Plan, Policy, Rejected, Task, View


class GroundTwin(Policy):
    """The whole input goes down the source's own link to the station that has it first."""

    def plan(self, task: Task, candidate: Candidate, view: View) -> Plan:
        route = view.downlink(task.source, view.world.payload_bytes(0, 0), view.start.ready_s)
        if route is not None:
            return Plan().follow(route).compute(route.hops[0], view.world.schedule())
        contacts = view.contacts(task.source, task.deadline_s)
        sees_one = any(view.world.is_station(contact.to) for contact in contacts)
        raise Rejected("deadline" if sees_one else "no_contact")
