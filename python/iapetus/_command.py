"""The `iapetus` command that the package installs."""

import os
import signal
import sys
from pathlib import Path

from ._engine_module import engine
from ._errors import Error
from ._host import Host


def main() -> int:
    """Runs the command line in the engine, unless the path has the compiled program.

    That one can also deploy, run real models and train, and installing the package must not hide it.
    """
    if program := _compiled_program():
        os.execv(program, [str(program), *sys.argv[1:]])
    # The runtime catches Ctrl-C where it has something to save, and is ended by it anywhere else.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Standard output is for results, and not for what a policy prints.
    sys.stdout = sys.stderr
    # Cached bytecode would hide the next edit of a module, if that kept its length and came at once.
    sys.dont_write_bytecode = True
    launcher = [sys.executable, os.path.abspath(sys.argv[0])]
    try:
        status: int = engine().main(launcher, sys.argv[1:], Host({}, "", progress=False))
    except Error as error:
        print(f"error: {error}")
        return 2
    return status


def _compiled_program() -> Path | None:
    """Any `iapetus` that is a script may be this one, or lead back to it."""
    for folder in filter(os.path.isabs, os.get_exec_path()):
        program = Path(folder, "iapetus")
        if os.access(program, os.R_OK | os.X_OK) and program.is_file():
            with program.open("rb") as file:
                if file.read(2) != b"#!":
                    return program
    return None
