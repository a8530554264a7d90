"""Starts the engine, and serves it while it works: with policies, a progress bar and warnings."""

from __future__ import annotations

import importlib.util
import json
import sys
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ._errors import Error, in_python_terms
from ._loader import Prototype, load_policy
from ._messages import new_packer
from ._reporting import ReportingServer
from ._server import Server

# Quicker work shows no bar.
_BAR_DELAY_S = 0.5


def has_engine() -> bool:
    """Whether this installation has the engine."""
    return importlib.util.find_spec(f"{__package__}._engine") is not None


def engine() -> Any:
    """The module that `_engine.pyi` describes."""
    if not has_engine():
        raise Error(
            "this copy of iapetus was built without its engine, so it can only serve policies to the "
            "`iapetus` program; install Rust and a C compiler, and then the package again"
        )
    return importlib.import_module(f"{__package__}._engine")


class Host:
    """One piece of work. `objects` are the policies that have no file, and `unit` is what the bar counts."""

    def __init__(self, objects: Mapping[str, Prototype], unit: str, progress: bool | None) -> None:
        self.servers: list[Server] = []
        self._objects, self._unit = objects, unit
        self._has_bar = _is_watched() if progress is None else progress
        self._delay_s = 0 if progress else _BAR_DELAY_S
        self._bar: Any = None
        self._notices: list[str] = []

    def execute(self, request: Mapping[str, Any]) -> None:
        """Has the engine do `request`, and then warns of what it has noticed."""
        try:
            engine().execute(json.dumps(request, default=str), self)
        except Error as error:
            raise error from next((it.failure for it in self.servers if it.failure), None)
        finally:
            if self._bar is not None:
                with suppress(OSError, ValueError):
                    self._bar.close()
            for notice in self._notices:
                warnings.warn(notice, stacklevel=3)

    def holds(self, name: str) -> bool:
        """Whether there is an object for the policy `name`."""
        return name in self._objects

    def open(self, name: str, file: str | None) -> Server:
        """The server of the object `name`, or else of `file`."""

        def load() -> Prototype:
            return self._objects[name] if file is None or self.holds(name) else load_policy(Path(file))

        pack = new_packer()
        self.servers.append(Server(load, pack) if file is None else ReportingServer(load, pack, Path(file)))
        return self.servers[-1]

    def notice(self, text: str) -> None:
        """Takes something that the user should know."""
        self._notices.append(in_python_terms(text))

    def progress(self, done: int, total: int | None, text: str) -> None:
        """Moves the bar. One that cannot be written does the run no harm."""
        if not self._has_bar:
            return
        with suppress(OSError, ValueError):
            if self._bar is None:
                from tqdm import tqdm

                self._bar = tqdm(total=total, unit=self._unit, delay=self._delay_s)
            self._bar.set_postfix_str(text, refresh=False)
            self._bar.update(max(0, done - self._bar.n))


def _is_watched() -> bool:
    """Whether this is a notebook or a terminal."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
