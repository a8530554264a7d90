"""Policies that are objects: their names, and the files that take them to other processes."""

import dis
import hashlib
import importlib.util
import io
import json
import os
import pickle
import re
import sys
import types
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ._engine_module import engine
from ._errors import InputError
from ._loader import Prototype, about, python_release
from ._modules import is_working_directory
from ._policy import Policy
from ._settings import Inputs, PathLike, write

PolicyLike = PathLike | Prototype
Policies = PolicyLike | Iterable[PolicyLike] | Mapping[str, Prototype]


def name_policies(policies: Policies | None) -> tuple[list[str], dict[str, Prototype]]:
    """The name or path of each policy, and the objects by name. An object is named after its class."""
    given: list[tuple[str | None, Any]] = []
    if isinstance(policies, Mapping):
        given += policies.items()
    elif isinstance(policies, Iterable) and not isinstance(policies, str | Policy):
        given += [(None, policy) for policy in policies]
    elif policies is not None:
        given.append((None, policies))
    names: list[str] = []
    objects: dict[str, Prototype] = {}
    for name, policy in given:
        if isinstance(policy, str | os.PathLike) and name in (None, policy):
            names.append(os.fspath(policy))
            continue
        kind = policy if isinstance(policy, type) else type(policy)
        if not issubclass(kind, Policy):
            wanted = "a name, a file, or an iapetus.Policy" if name is None else "an iapetus.Policy"
            raise InputError(f"a policy must be {wanted}, not {policy!r}")
        name = name or kind.__name__
        if name in objects or name in engine().policies():
            raise InputError(f"two policies are named `{name}`; name each in a dict")
        if not re.fullmatch(r"[\w-]+", name):
            raise InputError(f"the name `{name}` may only have letters, digits, `-` and `_`")
        names.append(name)
        objects[name] = policy
    return names, objects


def declare(objects: Mapping[str, Prototype], inputs: Inputs, *, force: bool, trust: bool) -> list[str]:
    """Pickles the `objects` among the `inputs`, and gives the overrides that name those files.

    A pickle that is there already stays, since earlier runs know it by its bytes. It is about to be
    loaded, so it must be the user's own or trusted; with `force` any other is replaced.
    """
    import cloudpickle

    files = {}
    for name, policy in objects.items():
        try:
            content, (digest, modules) = cloudpickle.dumps(policy), _digest(policy)
        except Exception as error:
            raise InputError(f"policy `{name}` cannot be pickled: {error}") from error
        file = inputs.folder / f"{name}-{digest}.pickle"
        found = file.read_bytes() if file.is_file() else None
        if found is None or not _is_own(file, found):
            if found not in (None, content) and not (trust or force):
                raise InputError(
                    f"{file}: no run of yours wrote this pickle as it is, or one of 0.1.0 did; pass "
                    "trust=True to run it, force=True to replace it, or choose another `out`"
                )
            _store(file, found if trust and found is not None else content, modules)
        files[f"policies.{name}.file"] = file.resolve()
    return [f"{key}={inputs.toml(key, file)}" for key, file in files.items()]


def _store(file: Path, content: bytes, modules: list[str]) -> None:
    noted = {"python": python_release(), "modules": modules, "path": _folders_of(modules)}
    write(file.with_suffix(".json"), json.dumps(noted | {"seal": _seal(content, noted)}).encode())
    write(file, content)


def _is_own(file: Path, content: bytes) -> bool:
    noted = about(file)
    seal = noted.pop("seal", None)
    return seal is not None and seal == _seal(content, noted)


def _seal(content: bytes, noted: Mapping[str, Any]) -> str | None:
    seal: str | None = engine().seal(json.dumps(["pickle", noted]).encode() + content)
    return seal


def _folders_of(modules: list[str]) -> list[str]:
    """The user's part of the import path. The working directory is in it only if one of `modules` is there."""
    places: list[str] = []
    for name in {name.partition(".")[0] for name in modules} - {"__main__"}:
        with suppress(ImportError, ValueError):
            if spec := importlib.util.find_spec(name):
                places += spec.submodule_search_locations or (
                    [spec.origin or ""] if spec.has_location else []
                )
    is_needed = any(is_working_directory(os.path.dirname(place)) for place in places)
    folders = [os.path.abspath(it) for it in sys.path if is_needed or not is_working_directory(it)]
    libraries = tuple(os.path.join(it, "lib") for it in (sys.prefix, sys.base_prefix))
    return [it for it in dict.fromkeys(folders) if not it.startswith(libraries) and "-packages" not in it]


def _digest(policy: Prototype) -> tuple[str, list[str]]:
    """Changes with the policy's values and code, but not when a notebook runs the same cell again.

    It comes with the names of the modules that the policy refers to.
    """
    buffer = io.BytesIO()
    pickler = _CodePickler(buffer)
    pickler.dump(policy)
    return hashlib.sha256(buffer.getvalue()).hexdigest()[:12], sorted(pickler.modules - {""})


class _CodePickler(pickle.Pickler):
    """Writes the user's classes and functions as what they do. Its output is never read back."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()
        self._seen: dict[int, Any] = {}

    def persistent_id(self, value: Any) -> Any:
        # A set's order differs between processes.
        return repr(sorted(map(repr, value))) if type(value) in (set, frozenset) else None

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.FunctionType | type):
            self.modules.add(value.__module__ or "")
        match value:
            case types.CodeType():
                self.modules.update(
                    it.argval for it in dis.get_instructions(value) if it.opname == "IMPORT_NAME"
                )
                return list, ((value.co_code, value.co_consts, value.co_names),)
            case types.ModuleType():
                self.modules.add(value.__name__)
                return str, (value.__name__,)
            case types.FunctionType() | type() if _is_users(value):
                if id(value) in self._seen:
                    return str, (value.__qualname__,)
                self._seen[id(value)] = value
                # As state, which may refer back to the class or function.
                return list, (), (value.__qualname__, _parts(value))
            case staticmethod() | classmethod():
                return list, ((value.__func__,),)
            case property():
                return list, ((value.fget,),)
            case types.MemberDescriptorType() | types.GetSetDescriptorType():
                return str, (value.__name__,)
        import cloudpickle

        return (
            cloudpickle.Pickler(io.BytesIO()).reducer_override(value) if callable(value) else NotImplemented
        )


def _is_users(value: Any) -> bool:
    """Whether a class or function is neither Python's, nor an installed package's, nor ours."""
    name = value.__module__ or ""
    if name.partition(".")[0] in (*sys.stdlib_module_names, __package__):
        return False
    return "-packages" not in str(getattr(sys.modules.get(name), "__file__", ""))


def _parts(value: Any) -> Any:
    if isinstance(value, type):
        is_generated = re.compile(r"_abc_impl|__(?!init__|post_init__|call__)\w+__").fullmatch
        return value.__bases__, [item for item in vars(value).items() if not is_generated(item[0])]
    codes, names = [value.__code__], set()
    for code in codes:
        names.update(code.co_names)
        codes += [inner for inner in code.co_consts if isinstance(inner, types.CodeType)]
    used = [(name, value.__globals__[name]) for name in sorted(names) if name in value.__globals__]
    cells = [cell.cell_contents for cell in value.__closure__ or ()]
    return value.__code__, value.__defaults__, value.__kwdefaults__, used, cells
