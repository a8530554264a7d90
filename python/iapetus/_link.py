"""The connection to the runtime: MessagePack over zenoh."""

import json
import queue
from collections.abc import Callable, Mapping
from typing import Any

import msgpack
import zenoh

PROTOCOL = 1
_POLL_INTERVAL_S = 0.05

Message = Mapping[str, Any]


class Link:
    """A connection to one runtime. While no message comes, `check` is called, and may raise to give up."""

    def __init__(self, endpoint: str, prefix: str, check: Callable[[], None]) -> None:
        # zenoh's defaults scout by multicast and listen on every interface.
        settings = {
            "mode": "client",
            "connect": {"endpoints": [endpoint]},
            "listen": {"endpoints": []},
            "scouting": {"multicast": {"enabled": False}, "gossip": {"enabled": False}},
            "transport": {"shared_memory": {"enabled": False}},
        }
        self._check = check
        self._inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._session = zenoh.open(zenoh.Config.from_json5(json.dumps(settings)))
        self._subscriber = self._session.declare_subscriber(
            f"{prefix}/to-policy", zenoh.handlers.Callback(self._on_sample, indirect=False)
        )
        self._publisher = self._session.declare_publisher(
            f"{prefix}/to-host", congestion_control=zenoh.CongestionControl.BLOCK, express=True
        )

    def greet(self) -> Message:
        """Says `ready` until the runtime says `hello`, and returns that."""
        while True:
            self.send({"type": "ready"})
            hello = self._poll()
            if hello is None:
                continue
            if hello["protocol"] != PROTOCOL:
                raise RuntimeError(
                    f"the runtime speaks protocol {hello['protocol']} and this package {PROTOCOL}; "
                    "install both from one release"
                )
            return hello

    def send(self, message: Message) -> None:
        """Sends one message."""
        self._publisher.put(msgpack.packb(message, default=_to_builtin))

    def receive(self) -> Message:
        """Waits for the next message."""
        while True:
            message = self._poll()
            # Each `ready` that `greet` repeated may still get a `hello` of its own.
            if message is not None and message["type"] != "hello":
                return message

    def close(self) -> None:
        """Ends the session."""
        self._session.close()  # type: ignore[no-untyped-call]

    def _on_sample(self, sample: zenoh.Sample) -> None:
        self._inbox.put(sample.payload.to_bytes())

    def _poll(self) -> Message | None:
        try:
            message: Message = msgpack.unpackb(self._inbox.get(timeout=_POLL_INTERVAL_S))
        except queue.Empty:
            self._check()
            return None
        return message


def _to_builtin(value: Any) -> Any:
    """Lets NumPy's and PyTorch's numbers and arrays stand for Python's."""
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"{value!r} cannot be sent to the runtime")
