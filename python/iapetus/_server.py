"""Turns the runtime's calls into calls of a policy's methods, however they arrive."""

from __future__ import annotations

import traceback
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._builtin import bases_of, builtin, ending_call
from ._loader import Prototype, instance_maker
from ._messages import EngineRuntime, Message, Packer, Runtime, unpack
from ._plan import candidate_from_message, candidate_to_message, offer_from_message, plan_to_message
from ._policy import Policy
from ._queue import Queue
from ._reasons import Rejected, reason_to_message
from ._values import Ending, Task, from_message
from ._view import View
from ._world import World

if TYPE_CHECKING:
    from ._engine import Questions


class Server:
    """Every instance of one policy. `load` is called at `hello`, so that its failure is reported."""

    def __init__(self, load: Callable[[], Prototype], pack: Packer) -> None:
        self.instances: dict[int, Policy] = {}
        self.failure: Exception | None = None
        self._load, self._pack = load, pack
        self._seed: int
        self._world: World

    def receive(self, request: bytes, questions: Questions | None) -> bytes:
        """What the engine calls."""
        runtime = None if questions is None else EngineRuntime(questions, self._pack)
        return self.handle(unpack(request), runtime)

    def handle(self, request: Message, runtime: Runtime | None) -> bytes:
        """The encoded message that ends the call. It is empty if `request` needs no answer."""
        if request["type"] == "world":
            self._world = World(request["world"], self._seed)
            return b""
        try:
            if request["type"] == "hello":
                return self._pack({"type": "answer", **self._start(request)})
            return self._pack({"type": "answer", "value": self._answer(request, runtime)})
        except Rejected as reason:
            return self._pack(reason_to_message(reason))
        except Exception as error:  # noqa: BLE001 (the runtime reports it, and ends the run)
            self.failure = error
            return self._pack({"type": "error", "message": _describe(error)})

    def _answer(self, request: Message, runtime: Runtime | None) -> Any:
        call = request["type"]
        policy = self.instances[request["instance"]]
        if call == "save":
            return policy.save()
        if call == "restore":
            policy.restore(request["state"])
            return None
        task = from_message(Task, request["task"])
        if call == "ended":
            return _tell_ending(policy, task, from_message(Ending, request))
        assert runtime is not None
        view = View(runtime, self._world, request)
        if call == "plan":
            return plan_to_message(policy.plan(task, candidate_from_message(request["candidate"]), view))
        if call == "screen":
            return [candidate_to_message(one) for one in policy.screen(task, view)]
        if call == "resume":
            return plan_to_message(policy.resume(task, request["tokens"], view))
        if call == "rank":
            rank = policy.rank(task, view)
            if not hasattr(rank, "__float__"):
                raise TypeError(f"a rank is one number, not {rank!r}")
            return float(rank)
        if call == "review":
            policy.review(request["queue"]["wake"], queue := Queue(request["queue"]), view)
            return queue._requests
        return policy.select(task, [offer_from_message(one) for one in request["offers"]], view)

    def _start(self, hello: Message) -> Message:
        make = instance_maker(self._load(), hello["settings"])
        # Making one now lets bad settings fail before the run starts.
        kind = type(make())
        self._seed = hello["seed"]
        self.instances = defaultdict(make)
        # The runtime skips the round trip for each stage that the policy leaves as it has inherited it.
        bases = bases_of(kind)
        parent = builtin(bases[0]) if bases else Policy
        stages = ["screen", "plan", "select", "resume", "rank", "review", "ended"]
        overridden = [name for name in stages if getattr(kind, name) is not getattr(parent, name)]
        return {"value": ["save", *overridden], "bases": bases}


def _tell_ending(policy: Policy, task: Task, ending: Ending) -> list[Message] | None:
    """Gives what the policy has passed on to its bases."""
    passed_on: list[Message] = []
    token = ending_call.set((task, passed_on))
    try:
        policy.ended(task, ending)
    finally:
        ending_call.reset(token)
    return passed_on or None


def _describe(error: Exception) -> str:
    """The exception, and then the frames of the user's own code."""
    package = str(Path(__file__).parent)
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith((package, "<frozen"))]
    return f"{type(error).__name__}: {error}\n{''.join(traceback.format_list(own))}".rstrip()
