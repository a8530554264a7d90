"""Runs a policy file for the runtime that started this process."""

import importlib.util
import inspect
import os
import sys
import threading
import traceback
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ._link import Link, Message
from ._plan import Candidate, Offer, Plan, Quote, Rejected, packed
from ._policy import Policy
from ._values import Ending, Task, unpacked
from ._view import View
from ._world import World


def serve(file: Path, endpoint: str, prefix: str) -> None:
    """Answers the runtime's calls until it says `end`, or is gone."""
    threading.Thread(target=_end_with_the_runtime, daemon=True).start()
    link = Link(endpoint, prefix, check=lambda: None)
    server = _Server(link, file)
    try:
        request = link.greet()
        while request["type"] != "end":
            server.handle(request)
            request = link.receive()
    finally:
        link.close()


def _end_with_the_runtime() -> None:
    """The runtime holds the other end of standard input, however it ends."""
    while os.read(sys.stdin.fileno(), 4096):
        pass
    os._exit(0)


def _load(file: Path) -> type[Policy]:
    """The policy that `file` defines, and that nothing there derives from."""
    sys.path.insert(0, str(file.parent))
    spec = importlib.util.spec_from_file_location(f"_policy_{file.stem}", file)
    if spec is None:
        raise ImportError(f"{file} is not a Python file")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    # From the source, since cached bytecode misses an edit of the same length in the same second.
    exec(compile(file.read_bytes(), file, "exec"), vars(module))  # noqa: S102
    classes = {kind for _, kind in inspect.getmembers(module, inspect.isclass)}
    own = [kind for kind in classes if issubclass(kind, Policy) and kind.__module__ == spec.name]
    last = [kind for kind in own if not any(kind in other.__mro__[1:] for other in own)]
    if len(last) != 1:
        raise ImportError(f"{file} must define one subclass of iapetus.Policy, not {len(last)}")
    return last[0]


def _check_settings(kind: type[Policy], settings: Message) -> None:
    takes = inspect.signature(kind)
    try:
        takes.bind(**settings)
    except TypeError as error:
        problem = f"the keys under [policies] do not fit {kind.__name__}{takes}: {error}"
        raise TypeError(problem) from None
    kind(**settings)


class _Server:
    def __init__(self, link: Link, file: Path) -> None:
        self._link, self._file = link, file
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
            kind, settings = _load(self._file), request["settings"]
            _check_settings(kind, settings)
            self._seed = request["seed"]
            self._instances = defaultdict(lambda: kind(**settings))
            optional = ["screen", "select", "resume", "ended"]
            own = [name for name in optional if getattr(kind, name) is not getattr(Policy, name)]
            return ["plan", "save", *own]
        policy = self._instances[request["instance"]]
        match request["type"]:
            case "save":
                return policy.save()
            case "restore":
                policy.restore(request["state"])
            case "ended":
                policy.ended(unpacked(Task, request["task"]), unpacked(Ending, request))
            case stage:
                return self._decide(policy, stage, request)
        return None

    def _decide(self, policy: Policy, stage: str, request: Message) -> Any:
        task, view = unpacked(Task, request["task"]), View(self._link, self._world, request)
        match stage:
            case "screen":
                return [_candidate(one) for one in policy.screen(task, view)]
            case "plan":
                return packed(policy.plan(task, unpacked(Candidate, request["candidate"]), view))
            case "resume":
                return packed(policy.resume(task, request["tokens"], view))
            case _:
                return policy.select(task, [_offer(one) for one in request["offers"]], view)


def _candidate(candidate: Candidate) -> Message:
    if not isinstance(candidate, Candidate):
        raise TypeError(f"a Candidate is needed, not {candidate!r}")
    return asdict(candidate)


def _offer(sent: Message) -> Offer:
    plan = Plan(tuple(sent["plan"]["steps"]), sent["plan"]["expected_loss"])
    candidate, quote = unpacked(Candidate, sent["candidate"]), unpacked(Quote, sent["quote"])
    return Offer(candidate=candidate, plan=plan, quote=quote)


def _describe(error: Exception) -> str:
    """The exception, and then the frames of the user's own code."""
    package = str(Path(__file__).parent)
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith((package, "<frozen"))]
    return f"{type(error).__name__}: {error}\n{''.join(traceback.format_list(own))}".rstrip()
