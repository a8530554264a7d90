"""From a user's file, class or object to the instances that the actors get."""

import copy
import dataclasses
import importlib.util
import inspect
import json
import pickle
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ._modules import forget_if_edited, imports_of, without_working_directory
from ._policy import Policy

Prototype = Policy | type[Policy]


def load_policy(file: Path) -> Prototype:
    """The one subclass of `Policy` in `file` that no other class there derives from, or a stored object."""
    with without_working_directory():
        return _load_object(file) if file.suffix == ".pickle" else _load_source(file)


def about(pickled: Path) -> dict[str, Any]:
    """What was noted beside a pickle: the `python` that made it, its `modules`, and their `path`."""
    try:
        noted: dict[str, Any] = json.loads(pickled.with_suffix(".json").read_bytes())
    except (OSError, ValueError):
        return {}
    return noted if isinstance(noted, dict) else {}


def modules_named_by(file: Path) -> list[str]:
    """The modules that the policy in `file` may import by itself."""
    return list(about(file).get("modules", []) if file.suffix == ".pickle" else imports_of(file))


def python_release() -> str:
    """The part of this Python's version on which its bytecode depends."""
    return f"{sys.version_info.major}.{sys.version_info.minor}"


def _load_object(file: Path) -> Prototype:
    content, noted = file.read_bytes(), about(file)
    # Such a pickle holds bytecode, on which another Python may crash.
    if b"cloudpickle" in content and noted.get("python", python_release()) != python_release():
        raise ImportError(f"{file} needs Python {noted['python']}, and this is {python_release()}")
    sys.path.extend(folder for folder in noted.get("path", []) if folder not in sys.path)
    stored: Prototype = pickle.loads(content)
    return stored


def _load_source(file: Path) -> Prototype:
    forget_if_edited(imports_of(file))
    if str(file.parent) not in sys.path:
        sys.path.insert(0, str(file.parent))
    spec = importlib.util.spec_from_file_location(f"_policy_{file.stem}", file)
    if spec is None:
        raise ImportError(f"{file} is not a Python file")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    # From the source, since cached bytecode misses an edit of the same length in the same second.
    exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))  # noqa: S102
    classes = {kind for _, kind in inspect.getmembers(module, inspect.isclass)}
    policies = [kind for kind in classes if issubclass(kind, Policy) and kind.__module__ == spec.name]
    leaves = [kind for kind in policies if not any(kind in other.__mro__[1:] for other in policies)]
    if len(leaves) != 1:
        raise ImportError(f"{file} must define one subclass of iapetus.Policy, not {len(leaves)}")
    return leaves[0]


def instance_maker(prototype: Prototype, settings: Mapping[str, Any]) -> Callable[[], Policy]:
    """Makes instances of a class with `settings` as arguments, or copies of an object with them set."""
    if isinstance(prototype, Policy):
        changed = _with_settings(prototype, settings)
        return lambda: copy.deepcopy(changed)
    signature = inspect.signature(prototype)
    try:
        signature.bind(**settings)
    except TypeError as error:
        problem = f"the keys under [policies] do not fit {prototype.__name__}{signature}: {error}"
        raise TypeError(problem) from None
    return lambda: prototype(**settings)


def _with_settings(policy: Policy, settings: Mapping[str, Any]) -> Policy:
    for key in settings:
        if not hasattr(policy, key):
            raise TypeError(f"the key {key!r} under [policies] is no attribute of {type(policy).__name__}")
    if settings and dataclasses.is_dataclass(policy):
        return dataclasses.replace(policy, **settings)
    policy = copy.copy(policy)
    for key, value in settings.items():
        setattr(policy, key, value)
    return policy
