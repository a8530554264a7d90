"""Tells the runtime which code a policy has loaded, so that results never mix two versions of it."""

from __future__ import annotations

import functools
import os
import platform
import sys
import time
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from ._loader import Prototype, modules_named_by
from ._messages import Message, Packer, Runtime, unpack
from ._modules import checksum, is_users, reachable, running_checksum
from ._server import Server

# The server whose policy is starting on this thread.
_starting: ContextVar[ReportingServer | None] = ContextVar("starting", default=None)


class ReportingServer(Server):
    """Adds `loaded` to its first answer, and to any after which the policy in `file` has imported more."""

    def __init__(self, load: Callable[[], Prototype], pack: Packer, file: Path) -> None:
        super().__init__(load, pack)
        self.opened: set[str] = set()
        self.executed: set[str] = set()
        self._file, self._started = file, time.time()
        self._known = set(sys.modules)
        self._count = len(self._known)

    def handle(self, request: Message, runtime: Runtime | None) -> bytes:
        """The encoded message that ends the call."""
        if request["type"] == "hello":
            return self._greet(request)
        answer = super().handle(request, runtime)
        if not answer or len(sys.modules) == self._count:
            return answer
        return self._pack({**unpack(answer), "loaded": {"modules": self._new_modules()}})

    def _greet(self, hello: Message) -> bytes:
        _listen()
        token = _starting.set(self)
        try:
            answer = super().handle(hello, None)
        finally:
            _starting.reset(token)
        modules = self._new_modules()
        # Source may also be run by its path, and then is no module.
        known = {self._file, *(Path(module["path"]) for module in modules.values())}
        for file in filter(is_users, set(map(Path, self.executed)) - known):
            if not self._is_generated(file):
                described = {"path": str(file), "checksum": checksum(file), "is_indirect": True}
                modules.setdefault(file.name, described)
        python = {"executable": sys.executable, "version": platform.python_version()}
        opened = [name for name in self.opened if name.isprintable()]
        loaded = {"python": python, "modules": modules, "opened": opened}
        return self._pack({**unpack(answer), "loaded": loaded})

    def _new_modules(self) -> dict[str, dict[str, Any]]:
        """Those that the policy names or that were imported lately, each by its path from the import path."""
        present = set(sys.modules.copy())
        named = reachable(modules_named_by(self._file))
        modules = {}
        for name, file in (reachable(present - self._known) | named).items():
            if name in named or not self._is_generated(file):
                depth = name.count(".") + 1 + (file.stem == "__init__")
                modules["/".join(file.parts[-depth:])] = {
                    "path": str(file),
                    "checksum": running_checksum(name, file),
                    "is_indirect": name not in named,
                }
        self._known, self._count = present, len(present)
        return modules

    def _is_generated(self, file: Path) -> bool:
        """Whether `file` is younger than the run. PyTorch, for one, writes modules and imports them."""
        try:
            return file.stat().st_mtime > self._started
        except OSError:
            return True


@functools.cache
def _listen() -> None:
    sys.addaudithook(_note)


def _note(event: str, arguments: tuple[Any, ...]) -> None:
    """Notes the files that a starting policy reads, which the run's results must not replace."""
    if event not in ("open", "exec") or (server := _starting.get()) is None:
        return
    if event == "exec":
        server.executed.add(os.path.abspath(arguments[0].co_filename))
    elif isinstance(arguments[0], str | bytes | os.PathLike) and not arguments[2] & os.O_WRONLY:
        server.opened.add(os.path.abspath(os.fsdecode(arguments[0])))
