"""What the engine raises."""

import re

# Characters that a terminal would obey, and not show.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class Error(Exception):
    """The engine could not do what was asked. The text is the runtime's own."""


class InputError(Error, ValueError):
    """A scenario, setting, policy or file is wrong, and nothing has run."""


class RunError(Error, RuntimeError):
    """The input was fine, but a run failed. If a policy raised, that exception is the cause."""


def printable(text: str) -> str:
    """`text` with its control characters spelt out, since it may have names from anybody's files."""
    return _CONTROL.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def in_python_terms(text: str) -> str:
    """A message of the runtime, with the package's arguments in place of the program's flags."""
    flags = {"--force": "force=True", "--trust": "trust=True", "--set": "settings"}
    flags |= {f"--{name}": f"`{name}`" for name in ("out", "policy", "vary", "timeout")}
    for flag, argument in flags.items():
        text = text.replace(flag, argument)
    return printable(text)


def from_runtime(text: str, is_input: bool) -> Error:
    """The exception that the engine raises for an error of the runtime."""
    return (InputError if is_input else RunError)(in_python_terms(text))
