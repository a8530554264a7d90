"""The connection to the runtime: MessagePack over zenoh."""

import json
import os
import queue
from collections.abc import Callable

import zenoh

from ._messages import PROTOCOL, Message, new_packer, unpack

_POLL_INTERVAL_S = 0.05


class Link:
    """A connection to one runtime. While no message comes, `check` is called, and may raise to give up."""

    _first_process: int | None = None

    def __init__(self, endpoint: str, prefix: str, check: Callable[[], None]) -> None:
        Link._first_process = Link._first_process or os.getpid()
        if Link._first_process != os.getpid():
            raise RuntimeError("zenoh does not survive a fork; start this process with the `spawn` method")
        # zenoh's defaults scout by multicast and listen on every interface.
        settings = {
            "mode": "client",
            "connect": {"endpoints": [endpoint]},
            "listen": {"endpoints": []},
            "scouting": {"multicast": {"enabled": False}, "gossip": {"enabled": False}},
            "transport": {"shared_memory": {"enabled": False}},
        }
        self.pack = new_packer()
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
            self.send(self.pack({"type": "ready"}))
            hello = self._poll()
            if hello is None:
                continue
            if hello["protocol"] != PROTOCOL:
                raise RuntimeError(
                    f"the runtime speaks protocol {hello['protocol']} and this package {PROTOCOL}; "
                    "install both from one release"
                )
            return hello

    def send(self, message: bytes) -> None:
        """Sends one message that `pack` has encoded."""
        self._publisher.put(message)

    def ask(self, question: Message) -> Message:
        """Gives the `reply` to an `ask` message."""
        self.send(self.pack(question))
        return self.receive()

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
            message: Message = unpack(self._inbox.get(timeout=_POLL_INTERVAL_S))
        except queue.Empty:
            self._check()
            return None
        return message
