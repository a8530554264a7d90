"""Settings as Python values. Those that stand for a file are written to one."""

import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ._host import Host
from ._orbits import is_keplerian, messages
from ._rows import is_frame, is_table, rows_of
from ._toml import to_toml

Settings = Mapping[str, Any]
PathLike = str | os.PathLike[str]

_is_elements = re.compile(r"(constellation|shells\..+)\.elements").fullmatch
_is_file = re.compile(r"ground\.stations|.+[._]file").fullmatch
_is_list_of_tables = re.compile(
    r"shells|faults\.events|workload\.classes|(model|workload\.classes\..+)\.stages"
).fullmatch


class Inputs:
    """The `settings` of one piece of work on `scenario`, whose results go to the folder `out`.

    Attributes:
        out: That folder. If it `is_scratch`, the user never sees it.
        folder: Where it keeps the policies and tables that were given as objects.
    """

    def __init__(
        self,
        scenario: PathLike,
        settings: Settings | None,
        out: Path,
        *,
        is_scratch: bool,
        trust: bool = False,
    ) -> None:
        self.out, self.folder = out, out / "inputs"
        self._scenario, self._settings = os.fspath(scenario), dict(settings or {})
        self._is_scratch, self._trust = is_scratch, bool(trust)
        # The key that each file stands for, and whether its lines after the first are a table's rows.
        self._written: dict[str, tuple[str, bool]] = {}

    def overrides(self, seed: int | None = None) -> list[str]:
        """`KEY=VALUE` for each setting, and for the `seed` if one is given."""
        seeded = self._settings if seed is None else self._settings | {"seed": seed}
        return [f"{key}={self.toml(key, value)}" for key, value in seeded.items()]

    def scenario(self, overrides: list[str]) -> dict[str, Any]:
        """The scenario under `overrides`, as the engine's requests have it."""
        return {"source": self._scenario, "overrides": overrides, "trust": self._trust}

    def toml(self, key: str, value: Any) -> str:
        """The `value` of `key`, in TOML."""
        return to_toml(key, value, self._simplified)

    def reworded(self, text: str) -> str:
        """A message of the runtime, with settings in place of the files that the user has never seen."""
        for path, (key, has_rows) in self._written.items():
            text = text.replace(f'"{path}"', "…")
            if has_rows:
                for line in set(re.findall(rf"{re.escape(path)}, line (\d+):", text)):
                    place = "its columns" if line == "1" else f"row {int(line) - 2}"
                    text = text.replace(f"{path}, line {line}:", f"`{key}`, {place}:")
            text = text.replace(path, f"`{key}`")
        # A sweep's run reads its scenario from this file, which goes when the run has ended.
        text = re.sub(r" \(from [^()\n]*asked\.toml\)", "", text)
        if not self._is_scratch:
            return text
        scratch = rf"(?:{re.escape(str(self.out.resolve()))}|{re.escape(str(self.out))})[^\s,:;\"`)]*"
        text = re.sub(
            rf", and the rest are kept; see {scratch}", "; with `out`, the rest would be kept", text
        )
        return re.sub(scratch, "the results", text)

    def _simplified(self, key: str, value: Any) -> Any:
        if hasattr(value, "tolist"):
            value = value.tolist()
        if _is_list_of_tables(key) and is_table(value):
            return rows_of(key, value)
        if _is_elements(key):
            value = self._catalogue(key, value)
        # The lists and texts of a user's own policy reach it as they are.
        takes_file = _is_elements(key) or (_is_file(key) and not key.startswith(("policies.", "plugins.")))
        if is_frame(value) or (takes_file and is_table(value)):
            return self._write_table(key, value)
        if takes_file and isinstance(value, str) and ("\n" in value or value.startswith(("[{", '{"'))):
            return self._write(key, "text", "txt", value, has_rows=False)
        return value

    def _catalogue(self, key: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            value = [value]
        if is_table(value):
            rows = rows_of(key, value)
            return messages(key, rows, lambda: self._start) if is_keplerian(rows) else value
        if isinstance(value, list | tuple) and value and all(isinstance(line, str) for line in value):
            return "".join(line.rstrip("\r\n") + "\n" for line in value)
        return value

    @functools.cached_property
    def _start(self) -> str:
        table = self._settings.get("time")
        given = self._settings.get("time.start", table.get("start") if isinstance(table, Mapping) else None)
        changes = [] if given is None else [f"time.start={self.toml('time.start', given)}"]
        start: str = Host({}, "", progress=False).execute({"start": self.scenario(changes)})
        return start

    def _write_table(self, key: str, table: Any) -> Path:
        import pandas as pd

        frame = table if is_frame(table) else pd.DataFrame(list(table))
        text = frame.to_csv(index=any(frame.index.names))
        return self._write(key, "table", "csv", text, has_rows=text.count("\n") == len(frame) + 1)

    def _write(self, key: str, kind: str, extension: str, text: str, *, has_rows: bool) -> Path:
        content = text.encode()
        path = write(self.folder / f"{kind}-{hashlib.sha256(content).hexdigest()[:12]}.{extension}", content)
        self._written[str(path)] = key, has_rows
        return path


@contextmanager
def inputs_for(
    scenario: PathLike, settings: Settings | None, out: PathLike | None, trust: bool
) -> Iterator[Inputs]:
    """Without an `out`, the results go to a folder that is removed afterwards."""
    if out:
        yield Inputs(scenario, settings, Path(out), is_scratch=False, trust=trust)
    else:
        with tempfile.TemporaryDirectory(prefix="iapetus-") as scratch:
            yield Inputs(scenario, settings, Path(scratch), is_scratch=True, trust=trust)


def write(path: Path, content: bytes) -> Path:
    """Writes a file that never appears half-written. It gives the whole path."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{os.urandom(4).hex()}.partial")
    partial.write_bytes(content)
    partial.replace(path)
    return path.resolve()
