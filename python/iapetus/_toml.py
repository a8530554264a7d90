"""Plain Python values, written as the TOML that the runtime reads."""

import datetime
import json
import os
from collections.abc import Callable, Mapping
from typing import Any

from ._errors import InputError


def to_toml(key: str, value: Any, simplified: Callable[[str, Any], Any]) -> str:
    """The `value` of `key`. It and each of its parts, by their own keys, are `simplified` first."""
    value = simplified(key, value)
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
            items = [to_toml(f"{key}.{name}", item, simplified) for name, item in value.items()]
            return "{" + ", ".join(map("{} = {}".format, names, items)) + "}"
        case list() | tuple() | range():
            items = [to_toml(f"{key}.{place}", item, simplified) for place, item in enumerate(value)]
            return "[" + ", ".join(items) + "]"
    raise InputError(
        f"settings: `{key}` cannot be {value!r}; give a number, a bool, a string, a path, a time, "
        "a list, a dict or a DataFrame"
    )
