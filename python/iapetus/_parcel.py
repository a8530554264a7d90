"""One run of a sweep, on a worker of the user's cluster.

The worker lays the run's files out in a scratch folder, each under the whole path that it has on the
machine that sent it. Taking that folder's name out of a message or a record then gives the sender's own paths.
"""

import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from ._engine_module import engine
from ._launch import worker_arguments

LOG = "log.txt"
# The results that may have a path in them.
_WITH_PATHS = (LOG, "provenance.json", "summary.json")


@dataclass(frozen=True, kw_only=True)
class Parcel:
    """All that a run needs.

    Attributes:
        version: The release that must do it.
        scenario: As TOML, with each path relative to the root of the sender's disk.
        files: By their absolute paths there. A folder has no content.
        module_path: The folders there from which the policy imports.
        timeout_s: What one call of the policy may take.
        steps: Whether every step is recorded.
        ticket: Tells two orders of one run apart. Dask would answer the second from its cache.
    """

    version: str
    scenario: str
    files: dict[str, bytes | None] = field(repr=False)
    module_path: list[str]
    timeout_s: float
    steps: bool
    ticket: str = field(default_factory=lambda: os.urandom(8).hex())


def failure(problem: str) -> dict[str, bytes]:
    """The files of a run that could not be done."""
    return {LOG: f"error: {' '.join(problem.split())}\n".encode(errors="backslashreplace")}


def run_parcel(parcel: Parcel) -> dict[str, bytes]:
    """Gives the files of the run's folder. The run has a process of its own, so it cannot harm the worker."""
    if (version := engine().version()) != parcel.version:
        return failure(f"a worker has Iapetus {version}, and the sweep {parcel.version}; install the same")
    with tempfile.TemporaryDirectory(prefix="iapetus-") as name:
        scratch = Path(name).resolve()
        root, out, log = scratch / "sent", scratch / "results", scratch / LOG
        root.mkdir()
        for path, content in parcel.files.items():
            place = root / path.lstrip("/")
            (place if content is None else place.parent).mkdir(parents=True, exist_ok=True)
            if content is not None:
                place.write_bytes(content)
        (root / "asked.toml").write_text(parcel.scenario, "utf-8")
        status = _run(parcel, root, out, log)
        results = [log, *(out.iterdir() if out.is_dir() else [])]
        files = {file.name: file.read_bytes() for file in results if file.is_file()}
    for name in files.keys() & _WITH_PATHS:
        files[name] = files[name].replace(os.fsencode(root), b"")
    if status != 0 and b"\nerror: " not in b"\n" + files[LOG]:
        ending = f"signal {-status}" if status < 0 else f"exit status {status}"
        files[LOG] += b"\n" + failure(f"its process ended with {ending}")[LOG]
    return files


def _run(parcel: Parcel, root: Path, out: Path, log: Path) -> int:
    arguments = worker_arguments(parcel.timeout_s, [f"{root}{folder}" for folder in parcel.module_path])
    command = [sys.executable, *arguments, str(root / "asked.toml"), str(out), *["--steps"] * parcel.steps]
    # The scenario is complete, so this machine's settings must not change it. Its seal is the sender's to make.
    variables = {name: value for name, value in os.environ.items() if not name.startswith("IAPETUS_")}
    variables |= {"PYTHONSAFEPATH": "1", "XDG_STATE_HOME": str(root.parent)}
    # The run ends when its standard input closes, so it cannot outlive a worker that is killed.
    with (
        log.open("wb") as errors,
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=errors, env=variables
        ) as process,
    ):
        return process.wait()
