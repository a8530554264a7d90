"""Finds the files that a run has to take along to another machine. None of the policy's code is run for it."""

import importlib.util
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import PathFinder
from pathlib import Path

from ._loader import about, modules_named_by
from ._modules import imports_of, is_installed, is_users, is_working_directory


def contents(place: Path) -> Iterator[Path]:
    """A file, or a folder and what is in it, apart from hidden files and cached bytecode."""
    yield place
    for folder, folders, files in os.walk(place):
        folders[:] = [name for name in folders if not name.startswith(".") and name != "__pycache__"]
        yield from (Path(folder, name) for name in files if not name.startswith("."))


def code_of(policy: Path) -> tuple[list[Path], list[str]]:
    """The user's files that the `policy` file or pickle needs, and the folders from which it imports them.

    A package goes whole. What pip has installed does not go, since it may be built for this machine.
    """
    is_pickle = policy.suffix == ".pickle"
    search = [os.path.abspath(it) for it in sys.path if not is_working_directory(it)]
    search = search + about(policy).get("path", []) if is_pickle else [str(policy.parent), *search]
    files = [policy.with_suffix(".json")] if is_pickle else []
    folders: list[str] = []
    seen, pending = {"__main__", __package__, *sys.stdlib_module_names}, modules_named_by(policy)
    while pending:
        if (name := pending.pop().partition(".")[0]) in seen:
            continue
        seen.add(name)
        for place in _places_of(name, search):
            # Any folder can be imported as a namespace, also one of data.
            is_whole = (place / "__init__.py").is_file()
            own = [it for it in contents(place) if (is_whole or it.suffix == ".py") and is_users(it)]
            files += own
            folders += [str(place.parent)] * bool(own)
            pending += [module for file in own for module in imports_of(file)]
    return [file for file in files if file.is_file()], list(dict.fromkeys(folders))


def _places_of(name: str, search: list[str]) -> list[Path]:
    """The file or the folders of the top-level module `name`, unless pip has put them there."""
    spec = PathFinder.find_spec(name, search)
    if spec is None:
        # An editable installation may have a finder of its own.
        with suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(name)
    if spec is None:
        return []
    found = spec.submodule_search_locations or ([spec.origin] if spec.has_location and spec.origin else [])
    places = [Path(os.path.abspath(place)) for place in found]
    # A local run would not import from the working directory either.
    places = [it for it in places if str(it.parent) in search or not is_working_directory(str(it.parent))]
    return [place for place in places if not is_installed(place)]
