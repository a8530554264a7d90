"""Hands a sweep's runs to an executor, whose workers need not see this machine's disk."""

import json
import threading
from concurrent.futures import CancelledError, Executor, Future
from pathlib import Path

from ._errors import InputError
from ._luggage import code_of, contents
from ._parcel import Parcel, failure, run_parcel

# Every run takes its files along, through the executor's scheduler.
_MAX_PARCEL_MIB = 256
_POLL_INTERVAL_S = 0.1


class RemoteRun:
    """A run that the executor has."""

    def __init__(self, future: Future[dict[str, bytes]]) -> None:
        self._future, self._has_ended = future, threading.Event()
        future.add_done_callback(lambda _: self._has_ended.set())

    def files(self) -> dict[str, bytes] | None:
        """Those of its folder, unless it is still going after a moment."""
        if not self._has_ended.wait(_POLL_INTERVAL_S):
            return None
        try:
            return self._future.result()
        except InputError as error:
            return failure(str(error))
        except (Exception, CancelledError) as error:  # noqa: BLE001 (one lost run does not end the sweep)
            return failure(f"the executor could not do it: {type(error).__name__}: {error}")

    def cancel(self) -> None:
        """Withdraws it, if it has not started."""
        self._future.cancel()


class Cluster:
    """The `executor` of one sweep. Its runs allow the policy `timeout_s`, and may record their `steps`."""

    def __init__(self, executor: Executor, timeout_s: float, steps: bool) -> None:
        if not callable(getattr(executor, "submit", None)) or isinstance(executor, type):
            raise InputError(f"`executor` must be a concurrent.futures.Executor, not {executor!r}")
        self._executor, self._timeout_s, self._steps = executor, timeout_s, steps
        # Runs are submitted from many threads, which not every executor expects.
        self._turn = threading.Lock()
        # The runs that are waiting share one copy of each file.
        self._copies: dict[bytes, bytes] = {}

    def submit(self, order: str) -> RemoteRun:
        """Starts the run that the engine's JSON `order` describes."""
        with self._turn:
            try:
                return RemoteRun(self._executor.submit(run_parcel, self._pack(order)))
            except Exception as error:  # noqa: BLE001 (it is reported as the run's failure)
                failed: Future[dict[str, bytes]] = Future()
                failed.set_exception(error)
                return RemoteRun(failed)

    def _pack(self, text: str) -> Parcel:
        order = json.loads(text)
        wanted = {f"`{key}`": contents(Path(path)) for key, path in order["paths"].items()}
        code, module_path = code_of(Path(order["policy_file"])) if order["policy_file"] else ([], [])
        wanted["the policy's modules"] = iter(code)
        files: dict[str, bytes | None] = {}
        size = 0
        for owner, places in wanted.items():
            for place in places:
                if place.is_dir():
                    files[str(place)] = None
                elif place.is_file() and str(place) not in files:
                    size += place.stat().st_size
                    if size > _MAX_PARCEL_MIB << 20:
                        raise InputError(
                            f"with {owner}, a run's files pass the limit of {_MAX_PARCEL_MIB} MiB"
                        )
                    content = place.read_bytes()
                    files[str(place)] = self._copies.setdefault(content, content)
        return Parcel(
            version=order["version"],
            scenario=order["scenario"],
            files=files,
            module_path=module_path,
            timeout_s=self._timeout_s,
            steps=self._steps,
        )
