"""The protocol's messages, which are the same between processes and within one."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Protocol

import msgpack

if TYPE_CHECKING:
    from ._engine import Questions

PROTOCOL = 1

Message = Mapping[str, Any]
Packer = Callable[[Message], bytes]

unpack: Callable[[bytes], Any] = msgpack.unpackb


def new_packer() -> Packer:
    """A function that encodes messages, for one thread at a time."""
    pack: Packer = msgpack.Packer(default=_to_builtin).pack
    return pack


class Runtime(Protocol):
    """Whatever answers a view's questions."""

    def ask(self, question: Message) -> Message:
        """Gives the `reply` to an `ask` message."""


class EngineRuntime:
    """The engine in this process, during one call."""

    __slots__ = ("_pack", "_questions")

    def __init__(self, questions: Questions, pack: Packer) -> None:
        self._questions, self._pack = questions, pack

    def ask(self, question: Message) -> Message:
        """Gives the `reply` to an `ask` message."""
        reply: Message = unpack(self._questions.ask(self._pack(question)))
        return reply


def _to_builtin(value: Any) -> Any:
    """Lets NumPy's and PyTorch's numbers and arrays stand for Python's."""
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"{value!r} cannot be sent to the runtime")
