"""Turns the runtime's calls into calls of a policy's methods, however they arrive."""

from __future__ import annotations

import traceback
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgpack

from ._loader import Prototype, instance_maker
from ._messages import EngineRuntime, Message, Packer, Runtime, unpack
from ._plan import Candidate, Offer, Plan, Quote, Rejected, plan_to_message
from ._policy import Policy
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
            return self._pack({"type": "answer", "value": self._answer(request, runtime)})
        except Rejected as reason:
            return self._pack(reason_to_message(reason))
        except Exception as error:  # noqa: BLE001 (the runtime reports it, and ends the run)
            self.failure = error
            return self._pack({"type": "error", "message": _describe(error)})

    def _answer(self, request: Message, runtime: Runtime | None) -> Any:
        call = request["type"]
        if call == "hello":
            return self._start(request)
        policy = self.instances[request["instance"]]
        if call == "save":
            return policy.save()
        if call == "restore":
            policy.restore(request["state"])
            return None
        task = from_message(Task, request["task"])
        if call == "ended":
            policy.ended(task, from_message(Ending, request))
            return None
        assert runtime is not None
        view = View(runtime, self._world, request)
        if call == "plan":
            return plan_to_message(policy.plan(task, _candidate_from_message(request["candidate"]), view))
        if call == "screen":
            return [_candidate_to_message(one, self._pack) for one in policy.screen(task, view)]
        if call == "resume":
            return plan_to_message(policy.resume(task, request["tokens"], view))
        return policy.select(task, [_offer_from_message(one) for one in request["offers"]], view)

    def _start(self, hello: Message) -> list[str]:
        make = instance_maker(self._load(), hello["settings"])
        # Making one now lets bad settings fail before the run starts.
        kind = type(make())
        self._seed = hello["seed"]
        self.instances = defaultdict(make)
        # The runtime skips the round trip for each stage that the policy leaves at its default.
        optional = ["screen", "select", "resume", "ended"]
        overridden = [name for name in optional if getattr(kind, name) is not getattr(Policy, name)]
        return ["plan", "save", *overridden]


def reason_to_message(reason: Rejected) -> Message:
    """The message that turns a task or a candidate down."""
    return {"type": "reject", "code": str(reason.code), "detail": str(reason.detail)}


def _candidate_to_message(candidate: Candidate, pack: Packer) -> Message:
    if not isinstance(candidate, Candidate):
        raise TypeError(f"a Candidate is needed, not {candidate!r}")
    note = None if candidate.note is None else pack(candidate.note)
    return {"swarm": candidate.swarm, "mode": candidate.mode, "margin_s": candidate.margin_s, "note": note}


def _candidate_from_message(sent: Message) -> Candidate:
    if "note" in sent:
        sent = {**sent, "note": msgpack.unpackb(sent["note"], strict_map_key=False)}
    return from_message(Candidate, sent)


def _offer_from_message(sent: Message) -> Offer:
    plan = Plan(tuple(sent["plan"]["steps"]), sent["plan"]["expected_loss"])
    candidate = _candidate_from_message(sent["candidate"])
    quote = from_message(Quote, sent["quote"])
    return Offer(candidate=candidate, plan=plan, quote=quote)


def _describe(error: Exception) -> str:
    """The exception, and then the frames of the user's own code."""
    package = str(Path(__file__).parent)
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith((package, "<frozen"))]
    return f"{type(error).__name__}: {error}\n{''.join(traceback.format_list(own))}".rstrip()
