"""Settings as Python values, written as the TOML that the runtime reads."""

import datetime
import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ._errors import InputError

Settings = Mapping[str, Any]
PathLike = str | os.PathLike[str]


def overrides(settings: Settings | None, folder: Path) -> list[str]:
    """`KEY=VALUE` for each of `settings`. A DataFrame among them becomes a file in `folder`."""
    return [f"{key}={to_toml(key, value, folder)}" for key, value in (settings or {}).items()]


def to_toml(key: str, value: Any, folder: Path) -> str:
    """The `value` of `key`, in TOML."""
    if hasattr(value, "columns") and hasattr(value, "to_csv"):
        text = value.to_csv(index=any(value.index.names)).encode()
        value = write(folder / f"table-{hashlib.sha256(text).hexdigest()[:12]}.csv", text)
    elif hasattr(value, "tolist"):
        value = value.tolist()
    match value:
        case bool():
            return str(value).lower()
        case int() | float():
            return repr(value)
        case str() | os.PathLike():
            return json.dumps(os.fspath(value), ensure_ascii=False)
        case datetime.date():
            return json.dumps(value.isoformat())
        case Mapping():
            names = [json.dumps(str(name), ensure_ascii=False) for name in value]
            items = [to_toml(f"{key}.{name}", item, folder) for name, item in value.items()]
            return "{" + ", ".join(map("{} = {}".format, names, items)) + "}"
        case list() | tuple() | range():
            return "[" + ", ".join(to_toml(key, item, folder) for item in value) + "]"
    raise InputError(
        f"settings: `{key}` cannot be {value!r}; give a number, a bool, a string, a path, a time, "
        "a list, a dict or a DataFrame"
    )


def write(path: Path, content: bytes) -> Path:
    """Writes a file that never appears half-written. It gives the whole path."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{os.urandom(4).hex()}.partial")
    partial.write_bytes(content)
    partial.replace(path)
    return path.resolve()
