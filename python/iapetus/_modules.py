"""Which of the loaded modules are the user's own, and which version of each is running."""

import ast
import functools
import hashlib
import importlib.util
import os
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_SITES = ("site-packages", "dist-packages")
# The checksum of each module when it was first seen. A reload gives it another spec.
_first_seen: dict[str, tuple[object, str]] = {}


def checksum(file: Path) -> str:
    """The SHA-256 of `file`, or nothing if it cannot be read."""
    try:
        return hashlib.sha256(file.read_bytes()).hexdigest()
    except OSError:
        return ""


def running_checksum(name: str, file: Path) -> str:
    """That of the module `name` as it was loaded from `file`, which may have been edited since."""
    spec = getattr(sys.modules.get(name), "__spec__", None)
    if name not in _first_seen or _first_seen[name][0] is not spec:
        _first_seen[name] = spec, checksum(file)
    return _first_seen[name][1]


def users_file(name: str) -> Path | None:
    """The file of the loaded module `name`, if that is the user's code."""
    # A lazy module would answer `getattr` by importing.
    file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
    if not isinstance(file, str) or name in ("__main__", "__mp_main__") or name.startswith("_policy_"):
        return None
    path = Path(os.path.abspath(file))
    return path if is_users(path) else None


def is_users(file: Path) -> bool:
    """Whether `file` is neither Python's, nor ours, nor part of a release from a package index."""
    if file.is_relative_to(Path(__file__).parent):
        return False
    for depth, part in enumerate(file.parts[:-1], 1):
        if part in _SITES:
            return file.parts[depth] not in _released(Path(*file.parts[:depth])) and file.is_file()
    return not file.is_relative_to(sysconfig.get_path("stdlib")) and file.is_file()


def is_installed(place: Path) -> bool:
    """Whether a file or folder is Python's own, or pip has put it where it is."""
    return any(part in _SITES for part in place.parts) or place.is_relative_to(sysconfig.get_path("stdlib"))


@functools.cache
def _released(site: Path) -> set[str]:
    """The names in `site` of what was installed from an index, and not from a folder or a repository."""
    names: set[str] = set()
    for about in site.glob("*.dist-info"):
        with suppress(OSError, ValueError):
            # conda leaves the address of the folder in which a package was built.
            if not (about / "direct_url.json").exists() or "conda" in (about / "INSTALLER").read_text():
                lines = (about / "RECORD").read_text("utf-8").splitlines()
                names.update(line.partition(",")[0].partition("/")[0] for line in lines)
    return names


def imports_of(file: Path, package: str = "") -> set[str]:
    """Every name in the source `file` that may be an imported module's."""
    try:
        nodes = ast.walk(ast.parse(file.read_bytes() if file.suffix == ".py" else ""))
    except (OSError, SyntaxError, ValueError):
        return set()
    names: set[str] = set()
    for node in nodes:
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                origin = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                names.update(f"{origin}.{alias.name}" for alias in node.names)
    return names


def reachable(names: Iterable[str]) -> dict[str, Path]:
    """The user's loaded modules among `names`, and those that they import in turn, with their files."""
    found, seen, pending = {}, set(), list(names)
    while pending:
        name = pending.pop()
        if not name or name in seen:
            continue
        seen.add(name)
        pending.append(name.rpartition(".")[0])
        if file := users_file(name):
            found[name] = file
            pending += imports_of(file, getattr(sys.modules[name], "__package__", None) or "")
    return found


def forget_if_edited(names: Iterable[str]) -> None:
    """Has the user's modules behind `names` imported anew, if this process has an old version of one."""
    modules = reachable(names)
    if all(running_checksum(name, file) == checksum(file) for name, file in modules.items()):
        return
    for name, file in modules.items():
        if file.suffix == ".py":
            del sys.modules[name]
            # Cached bytecode misses an edit of the same length in the same second.
            with suppress(OSError):
                os.remove(importlib.util.cache_from_source(str(file)))
    importlib.invalidate_caches()


def is_working_directory(folder: str) -> bool:
    """Whether this entry of an import path stands for the working directory."""
    return os.path.realpath(folder) == os.path.realpath(".")


@contextmanager
def without_working_directory() -> Iterator[None]:
    """Keeps it off the import path meanwhile. It may well be a folder of somebody else's results."""
    removed = [(place, folder) for place, folder in enumerate(sys.path) if is_working_directory(folder)]
    for _, folder in removed:
        # Another thread may be loading a policy too.
        with suppress(ValueError):
            sys.path.remove(folder)
    try:
        yield
    finally:
        for place, folder in removed:
            if folder not in sys.path:
                sys.path.insert(place, folder)
