"""Runs a policy file for the runtime that started this process."""

import io
import os
import sys
import threading
import traceback
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ._link import Link, Message
from ._loader import check_settings, load_policy
from ._plan import Candidate, Offer, Plan, Quote, Rejected, plan_to_message
from ._policy import Policy
from ._values import Ending, Task, from_message
from ._view import View
from ._world import World


def serve(file: Path, endpoint: str, prefix: str) -> None:
    """Answers the runtime's calls until it says `end`, or is gone."""
    log = io.BufferedWriter(_Log(sys.stderr.fileno(), "w", closefd=False))
    sys.stdout = sys.stderr = io.TextIOWrapper(log, errors="backslashreplace", line_buffering=True)
    threading.Thread(target=_exit_with_the_runtime, daemon=True).start()
    link = Link(endpoint, prefix, check=lambda: None)
    server = _Server(link, file)
    try:
        request = link.greet()
        while request["type"] != "end":
            server.handle(request)
            request = link.receive()
    finally:
        link.close()


def _exit_with_the_runtime() -> None:
    """Exits once standard input closes. The runtime holds its other end, so even its crash is seen."""
    while os.read(sys.stdin.fileno(), 4096):
        pass
    os._exit(0)


class _Log(io.FileIO):
    """The runtime's log. If that is full or closed, a policy's `print` is lost but does not raise."""

    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError:
            return len(data)


class _Server:
    def __init__(self, link: Link, file: Path) -> None:
        self._link = link
        self._file = file
        self._instances: dict[int, Policy] = {}
        self._seed: int
        self._world: World

    def handle(self, request: Message) -> None:
        if request["type"] == "world":
            self._world = World(request["world"], self._seed)
            return
        try:
            self._link.send({"type": "answer", "value": self._answer(request)})
        except Rejected as reason:
            code, detail = str(reason.code), str(reason.detail)
            self._link.send({"type": "reject", "code": code, "detail": detail})
        except Exception as error:  # noqa: BLE001 (the runtime reports it, and ends the run)
            self._link.send({"type": "error", "message": _describe(error)})

    def _answer(self, request: Message) -> Any:
        if request["type"] == "hello":
            policy_class = load_policy(self._file)
            settings = request["settings"]
            check_settings(policy_class, settings)
            self._seed = request["seed"]
            self._instances = defaultdict(lambda: policy_class(**settings))
            # The runtime skips the round trip for each stage that the policy leaves at its default.
            optional = ["screen", "select", "resume", "ended"]
            overridden = [
                name for name in optional if getattr(policy_class, name) is not getattr(Policy, name)
            ]
            return ["plan", "save", *overridden]
        policy = self._instances[request["instance"]]
        match request["type"]:
            case "save":
                return policy.save()
            case "restore":
                policy.restore(request["state"])
            case "ended":
                policy.ended(from_message(Task, request["task"]), from_message(Ending, request))
            case stage:
                return self._decide(policy, stage, request)
        return None

    def _decide(self, policy: Policy, stage: str, request: Message) -> Any:
        task = from_message(Task, request["task"])
        view = View(self._link, self._world, request)
        match stage:
            case "screen":
                return [_candidate_to_message(one) for one in policy.screen(task, view)]
            case "plan":
                return plan_to_message(policy.plan(task, from_message(Candidate, request["candidate"]), view))
            case "resume":
                return plan_to_message(policy.resume(task, request["tokens"], view))
            case _:
                return policy.select(task, [_offer_from_message(one) for one in request["offers"]], view)


def _candidate_to_message(candidate: Candidate) -> Message:
    if not isinstance(candidate, Candidate):
        raise TypeError(f"a Candidate is needed, not {candidate!r}")
    return asdict(candidate)


def _offer_from_message(sent: Message) -> Offer:
    plan = Plan(tuple(sent["plan"]["steps"]), sent["plan"]["expected_loss"])
    candidate = from_message(Candidate, sent["candidate"])
    quote = from_message(Quote, sent["quote"])
    return Offer(candidate=candidate, plan=plan, quote=quote)


def _describe(error: Exception) -> str:
    """The exception, and then the frames of the user's own code."""
    package = str(Path(__file__).parent)
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith((package, "<frozen"))]
    return f"{type(error).__name__}: {error}\n{''.join(traceback.format_list(own))}".rstrip()
