"""From a user's file, class or object to the instances that the actors get."""

import copy
import dataclasses
import importlib.util
import inspect
import pickle
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ._policy import Policy

Prototype = Policy | type[Policy]


def load_policy(file: Path) -> Prototype:
    """The one subclass of `Policy` in `file` that no other class there derives from, or a stored object."""
    if file.suffix == ".pickle":
        stored: Prototype = pickle.loads(file.read_bytes())
        return stored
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
