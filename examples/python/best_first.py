"""Books nothing ahead. At each pass it sends first what is worth the most for its size."""

from iapetus import Candidate, Hold, Plan, Policy, Queue, Queued, Task, View, Wake


def worth(entry: Queued) -> float:
    return entry.task.value / max(entry.stored_bytes, 1)


class BestFirst(Policy):
    def plan(self, task: Task, candidate: Candidate, view: View) -> Plan:
        # A review comes just before its pass, so that pass is open within a second.
        for contact in view.contacts(task.source, view.now_s + 1):
            if view.world.is_station(station := contact.to):
                plan = Plan().send(station).compute(station, view.world.schedule())
                if (
                    view.prices([plan])[0]
                    and view.lay_out(plan)[0].start_s < contact.end_s
                ):
                    return plan
        raise Hold()

    def review(self, wake: Wake, queue: Queue, view: View) -> None:
        if wake == "pass":
            # That includes a transfer that the last pass left unfinished.
            for entry in sorted(queue, key=worth, reverse=True):
                queue.plan(entry)
        elif wake == "store_full":
            lacking = queue.lacking_bytes
            for entry in sorted(queue, key=worth):
                if lacking <= 0 or entry.state == "arriving":
                    break
                queue.drop(entry)
                lacking -= entry.stored_bytes
        else:
            queue.ignore(wake)
