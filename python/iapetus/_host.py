"""Starts the engine, and serves it while it works: with policies, a progress bar and warnings."""

from __future__ import annotations

import json
import sys
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._engine_module import engine
from ._errors import Error, in_python_terms
from ._loader import Prototype, load_policy
from ._messages import new_packer
from ._reporting import ReportingServer
from ._server import Server

if TYPE_CHECKING:
    from ._cluster import Cluster, RemoteRun

# Quicker work shows no bar.
_BAR_DELAY_S = 0.5


class Host:
    """One piece of work. `objects` are the policies that have no file, and `unit` is what the bar counts.

    Its errors and notices are `reworded`. The runs of a sweep go to the `cluster`, if there is one.
    """

    def __init__(
        self,
        objects: Mapping[str, Prototype],
        unit: str,
        progress: bool | None,
        reworded: Callable[[str], str] = str,
        cluster: Cluster | None = None,
    ) -> None:
        self._reworded, self._cluster = reworded, cluster
        self.servers: list[Server] = []
        self._objects, self._unit = objects, unit
        self._has_bar = _is_watched() if progress is None else progress
        self._delay_s = 0 if progress else _BAR_DELAY_S
        self._bar: Any = None
        self._notices: list[str] = []

    def execute(self, request: Mapping[str, Any]) -> Any:
        """Gives the engine's answer to `request`, and warns of what it has noticed."""
        try:
            return json.loads(engine().execute(json.dumps(request, default=str), self))
        except Error as error:
            error.args = (self._reworded(str(error)),)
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

    def submit(self, order: str) -> RemoteRun:
        """Hands a sweep's run to the cluster."""
        assert self._cluster is not None
        return self._cluster.submit(order)

    def notice(self, text: str) -> None:
        """Takes something that the user should know."""
        self._notices.append(self._reworded(in_python_terms(text)))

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
