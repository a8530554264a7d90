"""What the script itself saw of a run, by its own clock."""

import threading
import time
from dataclasses import dataclass

from hosts import Deployment


@dataclass
class Fault:
    """A harm that was done. Its times are those of `time.monotonic`."""

    harm: str
    victim: str
    began: float
    ended: float
    # When every host had heard every other for a while again.
    healed: float = float("inf")


class Witness:
    """Notes when each task's row first appears, and works out when the run's time was zero."""

    def __init__(self, lab: Deployment) -> None:
        self.faults: list[Fault] = []
        self.appeared: dict[int, float] = {}
        # Nothing that a host reports lies in the future, so every report bounds this from above.
        self._zero = float("inf")
        self._lab = lab
        self._is_timing = True
        threading.Thread(target=self._watch_rows, daemon=True).start()
        threading.Thread(target=self._watch_clock, daemon=True).start()

    def run_time_s(self, instant: float) -> float:
        return instant - self._zero

    def stop_timing(self) -> None:
        """At the end of a run its last timers run flat out, ahead of the clock."""
        self._is_timing = False

    def _watch_rows(self) -> None:
        while True:
            rows, now = self._lab.rows_so_far(), time.monotonic()
            for row in rows[len(self.appeared) :]:
                self.appeared.setdefault(int(row.split(",")[0]), now)
            time.sleep(0.1)

    def _watch_clock(self) -> None:
        while self._is_timing:
            if (time_s := self._lab.run_time_s()) and self._is_timing:
                self._zero = min(self._zero, time.monotonic() - time_s)
            time.sleep(0.13)
