"""Runs a policy file for the runtime that started this process."""

import io
import os
import sys
import threading
from pathlib import Path
from typing import Any

from ._loader import load_policy
from ._reporting import ReportingServer


def serve(file: Path, endpoint: str, prefix: str) -> None:
    """Answers the runtime's calls until it says `end`, or is gone."""
    from ._link import Link

    attach_to_parent()
    link = Link(endpoint, prefix, check=lambda: None)
    server = ReportingServer(lambda: load_policy(file), link.pack, file)
    try:
        request = link.greet()
        while request["type"] != "end":
            if answer := server.handle(request, link):
                link.send(answer)
            request = link.receive()
    finally:
        link.close()


def attach_to_parent() -> None:
    """Sends all output to the parent's log, and exits when the parent is gone."""
    # Cached bytecode would hide the next edit of a module, if that kept its length and came at once.
    sys.dont_write_bytecode = True
    log = io.BufferedWriter(_Log(sys.stderr.fileno(), "w", closefd=False))
    sys.stdout = sys.stderr = io.TextIOWrapper(log, errors="backslashreplace", line_buffering=True)
    threading.Thread(target=_exit_with_the_parent, daemon=True).start()


def _exit_with_the_parent() -> None:
    """Exits once standard input closes. The parent holds its other end, so even its crash is seen."""
    while os.read(sys.stdin.fileno(), 4096):
        pass
    os._exit(0)


class _Log(io.FileIO):
    """The parent's log. If that is full or closed, a policy's `print` is lost but does not raise."""

    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError:
            return len(data)
