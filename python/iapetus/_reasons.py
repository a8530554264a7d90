"""How a policy turns a task down, or holds it for later."""

import math
from typing import Any

from ._messages import Message


class Rejected(Exception):
    """Raise it to turn a task, or one candidate, down. Results count tasks by `code`.

    `View.price` raises it for a plan that cannot be admitted.
    """

    def __init__(self, code: str, detail: str = "") -> None:
        super().__init__(f"{code}: {detail}" if detail else code)
        self.code, self.detail = code, detail

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.code, self.detail)


class Hold(Rejected):
    """Raise it to keep a task in its source's queue, until `Policy.review` plans or drops it.

    At `until_s`, which must be later than now, the task is planned again by itself. One that is still held at
    its deadline ends with the reason `held`.
    """

    CODE = "held"

    def __init__(self, until_s: float | None = None, detail: str = "") -> None:
        super().__init__(self.CODE, detail)
        self.until_s = None if until_s is None else checked_time("until_s", until_s)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.until_s, self.detail)


def checked_time(name: str, time_s: float) -> float:
    """The argument of that `name`, unless it is no time."""
    if isinstance(time_s, str) or math.isnan(time_s):
        raise ValueError(f"`{name}` must be seconds from the start of the run, not {time_s!r}")
    return float(time_s)


def reason_to_message(reason: Rejected) -> Message:
    """The message that turns a task or a candidate down, or holds it."""
    sent = {"type": "reject", "code": str(reason.code), "detail": str(reason.detail)}
    return {**sent, "until_s": reason.until_s} if isinstance(reason, Hold) else sent


def reason_from_message(sent: Message) -> Rejected:
    """The reverse."""
    if sent["code"] == Hold.CODE:
        return Hold(sent.get("until_s"), sent["detail"])
    return Rejected(sent["code"], sent["detail"])
