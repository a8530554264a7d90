import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
EXAMPLES = ROOT / "examples" / "python"
SMALL = {"constellation": {"planes": 10, "per_plane": 12}, "time.horizon_s": 20}


def program(*arguments):
    """Runs the `iapetus` program, whose Python policies get this interpreter. It gives what that prints."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [os.environ["BINARY"], *map(str, arguments)]
    variables = os.environ | {"PATH": path}
    return subprocess.run(
        command, check=True, env=variables, stdout=subprocess.PIPE, text=True, timeout=300
    ).stdout


def python(*arguments):
    """What another interpreter prints."""
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, timeout=600).stdout
