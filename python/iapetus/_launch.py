"""How the process of a sweep's run is started. `_worker.py` is what it then does."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from ._modules import is_working_directory

# What `python -m` does, but with the path that it is given in place of the working directory.
_START_WORKER = (
    "import os, sys; os.environ.pop('PYTHONSAFEPATH', None); sys.path[:] = sys.argv[1].split('\\n'); "
    f"from {__package__}._worker import main; main()"
)


def worker_arguments(timeout_s: float, first_folders: Sequence[str] = ()) -> list[str]:
    """Those of this interpreter, before the run's own. Its modules come from `first_folders`, or as here."""
    path = [os.path.abspath(it) for it in sys.path if not is_working_directory(it)]
    # This package itself may be in the working directory.
    home = str(Path(__file__).parents[1])
    package = [home] if is_working_directory(home) else []
    return ["-c", _START_WORKER, "\n".join([*first_folders, *path, *package]), repr(timeout_s)]
