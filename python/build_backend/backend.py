"""Builds the package with its engine where Rust and a linker are installed, and otherwise without.

A board needs no engine to run a policy for the `iapetus` program, so it needs no compiler either.
`pip install --config-settings engine=yes` or `engine=no` overrides the choice.
"""

import importlib
import os
import shutil
from collections.abc import Callable
from typing import Any

Settings = dict[str, Any] | None

os.environ["MATURIN_NO_MISSING_BUILD_BACKEND_WARNING"] = "1"


def _has_engine(settings: Settings) -> bool:
    asked = (settings or {}).get("engine")
    if asked is None:
        has_linker = os.name == "nt" or shutil.which("cc") is not None
        # This folder may have been copied to a board without the rest of the source.
        has_source = any(os.path.exists(it) for it in ("../core/Cargo.toml", "core/Cargo.toml"))
        return has_linker and has_source and shutil.which("cargo") is not None
    if asked not in ("yes", "no"):
        raise ValueError(f"`engine` must be yes or no, not {asked!r}")
    return bool(asked == "yes")


def _build(hook: str, directory: str, settings: Settings) -> str:
    backend = "maturin" if _has_engine(settings) else "hatchling.build"
    build: Callable[[str, Settings], str] = getattr(importlib.import_module(backend), hook)
    return build(directory, settings)


def get_requires_for_build_wheel(config_settings: Settings = None) -> list[str]:
    """The tool that does the work."""
    return ["maturin>=1.9,<2"] if _has_engine(config_settings) else ["hatchling", "editables"]


get_requires_for_build_editable = get_requires_for_build_sdist = get_requires_for_build_wheel


def build_wheel(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    """Builds a wheel, and gives its name."""
    return _build("build_wheel", wheel_directory, config_settings)


def build_editable(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    """Builds a wheel that refers to this folder, and gives its name."""
    return _build("build_editable", wheel_directory, config_settings)


def build_sdist(sdist_directory: str, config_settings: Settings = None) -> str:
    """Builds a source archive, and gives its name."""
    return _build("build_sdist", sdist_directory, config_settings)
