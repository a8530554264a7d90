"""One run of a sweep. Its arguments are the parent's module path and options, a scenario and a folder."""

import json
import sys

from ._errors import Error
from ._host import Host
from ._process import attach_to_parent


class _LoggingHost(Host):
    def notice(self, text: str) -> None:
        """Writes it as the program does, which is how the sweep finds it in the run's log."""
        print(f"note: {text}", file=sys.stderr)


if __name__ == "__main__":
    attach_to_parent()
    inherited, scenario, folder = sys.argv[1:]
    sys.path[:], options = json.loads(inherited)
    request = {"scenario": {"source": scenario, "overrides": []}, "out": folder, "force": True, **options}
    try:
        _LoggingHost({}, "task", progress=False).execute({"run": request})
    except Error as error:
        sys.exit(f"error: {error}")
