"""Finds the policy class in a user's file."""

import importlib.util
import inspect
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ._policy import Policy


def load_policy(file: Path) -> type[Policy]:
    """The one subclass of `Policy` in `file` that no other class there derives from."""
    sys.path.insert(0, str(file.parent))
    spec = importlib.util.spec_from_file_location(f"_policy_{file.stem}", file)
    if spec is None:
        raise ImportError(f"{file} is not a Python file")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    # From the source, since cached bytecode misses an edit of the same length in the same second.
    exec(compile(file.read_bytes(), file, "exec"), vars(module))  # noqa: S102
    classes = {kind for _, kind in inspect.getmembers(module, inspect.isclass)}
    policies = [kind for kind in classes if issubclass(kind, Policy) and kind.__module__ == spec.name]
    leaves = [kind for kind in policies if not any(kind in other.__mro__[1:] for other in policies)]
    if len(leaves) != 1:
        raise ImportError(f"{file} must define one subclass of iapetus.Policy, not {len(leaves)}")
    return leaves[0]


def check_settings(kind: type[Policy], settings: Mapping[str, Any]) -> None:
    """Makes one instance, so that bad settings fail before the run starts."""
    signature = inspect.signature(kind)
    try:
        signature.bind(**settings)
    except TypeError as error:
        problem = f"the keys under [policies] do not fit {kind.__name__}{signature}: {error}"
        raise TypeError(problem) from None
    kind(**settings)
