"""The built-in policies, as classes to derive from. Their code and their state stay in the runtime."""

import dataclasses
import functools
import re
from collections.abc import Sequence
from contextvars import ContextVar
from typing import Any

from ._engine_module import engine, has_engine
from ._errors import InputError
from ._messages import Message
from ._plan import (
    Candidate,
    Offer,
    Plan,
    candidate_from_message,
    candidate_to_message,
    offer_to_message,
    plan_from_message,
)
from ._policy import Policy
from ._queue import Queue, Wake, checked_wake
from ._reasons import reason_from_message
from ._values import Ending, Task, from_message
from ._view import View

# The keys of a task that a built-in policy can be made to see otherwise.
_CHANGEABLE = ("deadline_s", "quality_target")

# During a call of `ended`: its task, and what the policy's bases are to be told.
ending_call: ContextVar[tuple[Task, list[Message]] | None] = ContextVar("ending_call", default=None)


@functools.cache
def builtin(name: str) -> type[Policy]:
    """The built-in policy `name`, as a class. Override a stage, and call `super()` for what it would do.

        class Early(iapetus.builtin("iapetus-search")):
            def plan(self, task, candidate, view):
                sooner = dataclasses.replace(task, deadline_s=task.deadline_s - 1)
                return super().plan(sooner, candidate, view)

    A stage that you leave alone runs at the built-in's own speed. Its settings are the scenario's
    `[policies.NAME]` under the built-in's name, and the runtime keeps what it learns in checkpoints.

    `super()` takes any candidate and any offers, and the task with an earlier `deadline_s` or another
    `quality_target`. It raises `Rejected` where the built-in would turn the task down, and `Hold`
    where it would hold it. A class that derives from several inherits from the first, and calls another as
    `builtin("greedy").plan(self, ...)`.
    """
    # Without the engine, the program checks the name when the policy starts.
    if has_engine() and name not in engine().policies():
        raise InputError(f"no policy `{name}` is built in; those are {', '.join(engine().policies())}")

    class BuiltIn(Policy):
        _built_in = name

        def screen(self, task: Task, view: View) -> Sequence[Candidate]:
            return [candidate_from_message(one) for one in _ask(name, "screen", task, view)]

        def plan(self, task: Task, candidate: Candidate, view: View) -> Plan:
            return plan_from_message(
                _ask(name, "plan", task, view, candidate=candidate_to_message(candidate))
            )

        def select(self, task: Task, offers: Sequence[Offer], view: View) -> int:
            return int(_ask(name, "select", task, view, offers=list(map(offer_to_message, offers))))

        def resume(self, task: Task, tokens: Sequence[int], view: View) -> Plan:
            return plan_from_message(_ask(name, "resume", task, view, tokens=list(tokens)))

        def rank(self, task: Task, view: View) -> float:
            return float(_ask(name, "rank", task, view))

        def review(self, wake: Wake, queue: Queue, view: View) -> None:
            first = from_message(Task, view._request["task"])
            asked = _ask(name, "review", first, view, wake=checked_wake(wake))
            # A wake that the built-in ignores may matter to the subclass, so that is not passed on.
            for key in ("verdicts", "timers_s"):
                queue._requests[key] += asked[key]

        def ended(self, task: Task, ending: Ending) -> None:
            if (call := ending_call.get()) is None:
                raise RuntimeError("a built-in policy can hear how a task has ended only during `ended`")
            call[1].append({"base": _base_call(name, task, call[0]), **dataclasses.asdict(ending)})

    BuiltIn.__doc__ = f"The built-in policy `{name}`. `help(iapetus.builtin)` says how to derive from it."
    BuiltIn.__name__ = "".join(word.capitalize() for word in name.split("-"))
    # A pickle names a class by this, and finds it again through `__getattr__`.
    BuiltIn.__qualname__ = f"builtin({name})"
    return BuiltIn


def __getattr__(attribute: str) -> type[Policy]:
    if found := re.fullmatch(r"builtin\((.+)\)", attribute):
        return builtin(found[1])
    raise AttributeError(f"module {__name__!r} has no attribute {attribute!r}")


def bases_of(kind: type[Policy]) -> list[str]:
    """The names of the built-in policies that `kind` derives from, the nearest first."""
    return [vars(base)["_built_in"] for base in kind.__mro__ if base.__module__ == __name__]


def _ask(name: str, stage: str, task: Task, view: View, **arguments: Any) -> Any:
    base = _base_call(name, task, from_message(Task, view._request["task"]))
    answer = view._reply({"question": "built_in", "base": base, "stage": stage, **arguments})
    if isinstance(answer, dict) and "code" in answer:
        raise reason_from_message(answer)
    return answer


def _base_call(name: str, given: Task, real: Task) -> Message:
    keys = [field.name for field in dataclasses.fields(Task)]
    changes = {key: getattr(given, key) for key in keys if getattr(given, key) != getattr(real, key)}
    if fixed := [key for key in changes if key not in _CHANGEABLE]:
        raise ValueError(
            f"a built-in policy decides the task of the call, and takes a change only to its "
            f"{' and '.join(_CHANGEABLE)}, not to `{fixed[0]}`"
        )
    return {"name": name, **changes}
