"""What the engine raises."""

import re


class Error(Exception):
    """The engine could not do what was asked. The text is the runtime's own."""


class InputError(Error, ValueError):
    """A scenario, setting, policy or file is wrong, and nothing has run."""


class RunError(Error, RuntimeError):
    """The input was fine, but a run failed. If a policy raised, that exception is the cause."""


def in_python_terms(text: str) -> str:
    """A message of the runtime, with the package's arguments in place of the program's flags."""
    flags = {"--force": "force=True", "--trust": "trust=True", "--set": "settings"}
    flags |= {"--no-repeat": "repeat=False", "--steps": "steps=True", "--series SECONDS": "`series`"}
    flags |= {f"--{name}": f"`{name}`" for name in ("out", "policy", "vary", "timeout")}
    # A command that a message spells out is for the program, and keeps its flags.
    commands_or_flags = "|".join([r"`iapetus [^`\n]*`", r"\n +iapetus .*", *flags])
    return re.sub(commands_or_flags, lambda found: flags.get(found[0], found[0]), text)


def from_runtime(text: str, is_input: bool) -> Error:
    """The exception that the engine raises for an error of the runtime."""
    return (InputError if is_input else RunError)(in_python_terms(text))
