"""Builds the package with its engine where Rust and a linker are installed, and otherwise without.

A board needs no engine to run a policy for the `iapetus` program, so it needs no compiler either.
`pip install --config-settings engine=yes` or `engine=no` overrides the choice.
"""

import importlib
import os
import re
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path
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


def _require_rust() -> None:
    """Stops with advice if cargo cannot build the engine. Its own error would be about a manifest's syntax."""
    # A source archive has the workspace in this folder, and a clone in the one above.
    manifests = [it.read_text("utf-8") for it in map(Path, ("Cargo.toml", "../Cargo.toml")) if it.is_file()]
    needed = re.search(r'^rust-version = "([\d.]+)"', "\n".join(manifests), re.MULTILINE)
    if needed is None:
        return
    if (cargo := shutil.which("cargo")) is None:
        problem = "there is no cargo on the path"
    else:
        said = subprocess.run([cargo, "--version"], capture_output=True, text=True, check=False)
        found = re.match(r"cargo (\d+(?:\.\d+)+)", said.stdout)
        if found and _numbers(found[1]) >= _numbers(needed[1]):
            return
        problem = f"{cargo} is {found[1]}" if found else f"{cargo} does not run: {said.stderr.strip()}"
    raise SystemExit(
        f"error: the engine of iapetus needs Rust {needed[1]} or later, and {problem}\n"
        "Run `rustup update stable`, or install Rust from https://rustup.rs, and then pip again.\n"
        "To install without the engine, which only serves policy files to the `iapetus` program, add\n"
        "`--config-settings engine=no` to pip's command."
    )


def _numbers(version: str) -> list[int]:
    return [int(part) for part in version.split(".")]


def _build(hook: str, directory: str, settings: Settings) -> str:
    backend = "maturin" if _has_engine(settings) else "hatchling.build"
    if backend == "maturin":
        # Without build isolation, pip does not ask what is required.
        _require_rust()
    build: Callable[[str, Settings], str] = getattr(importlib.import_module(backend), hook)
    return build(directory, settings)


def get_requires_for_build_wheel(config_settings: Settings = None) -> list[str]:
    """The tool that does the work."""
    if not _has_engine(config_settings):
        return ["hatchling", "editables"]
    _require_rust()
    return ["maturin>=1.9,<2"]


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
