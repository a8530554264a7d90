"""Finds the engine, which an installation may lack."""

import importlib.util
from typing import Any

from ._errors import Error


def has_engine() -> bool:
    """Whether this installation has the engine."""
    return importlib.util.find_spec(f"{__package__}._engine") is not None


def engine() -> Any:
    """The module that `_engine.pyi` describes."""
    if not has_engine():
        raise Error(
            "this copy of iapetus was built without its engine, so it can only serve policies to the "
            "`iapetus` program; install Rust and a C compiler, and then the package again"
        )
    return importlib.import_module(f"{__package__}._engine")
