"""One run of a sweep. Its arguments are MODULE_PATH TIMEOUT_S SCENARIO FOLDER [--steps]."""

import sys

from ._errors import Error
from ._host import Host
from ._process import attach_to_parent


class _LoggingHost(Host):
    def notice(self, text: str) -> None:
        """Writes it as the program does, which is how the sweep finds it in the run's log."""
        print(f"note: {text}", file=sys.stderr)


def main() -> None:
    """Does the run. The module path has been set, since this package is on it."""
    attach_to_parent()
    _, timeout_s, scenario, folder, *flags = sys.argv[1:]
    request = {
        "scenario": {"source": scenario, "overrides": []},
        "out": folder,
        "force": True,
        "steps": "--steps" in flags,
        "timeout_s": float(timeout_s),
    }
    try:
        _LoggingHost({}, "task", progress=False).execute({"run": request})
    except Error as error:
        sys.exit(f"error: {error}")
