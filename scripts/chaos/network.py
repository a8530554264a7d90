"""Machines in network namespaces, on a switch that can cut one off or lose and delay its frames.

The switch is a thread here, between TAP devices, since many kernels are built without netem.
"""

import fcntl
import heapq
import os
import random
import select
import struct
import subprocess
import sys
import threading
import time
from dataclasses import dataclass

# Nothing inside can reach a real network, and every process inside ends with this one.
UNSHARE = [
    "unshare",
    "--map-root-user",
    "--net",
    "--pid",
    "--kill-child",
    "--mount-proc",
]
INSIDE = "CHAOS_IS_INSIDE"

# From linux/if_tun.h.
TUNSETIFF = 0x400454CA
IFF_TAP = 0x0002
IFF_NO_PI = 0x1000


def enter_namespaces() -> str | None:
    """Starts this program again in namespaces of its own, or says why that cannot be done."""
    if os.environ.get(INSIDE) and os.getpid() == 1:
        return None
    probe = "ip tuntap add mode tap name probe && nsenter --target $$ --net true"
    try:
        tried = subprocess.run(
            [*UNSHARE, "sh", "-c", probe], capture_output=True, text=True, check=False
        )
    except OSError as error:
        return str(error)
    if tried.returncode != 0:
        return tried.stderr.strip()
    os.execvpe(
        "unshare", [*UNSHARE, sys.executable, *sys.argv], {**os.environ, INSIDE: "1"}
    )


@dataclass
class Port:
    """One machine's place on the switch. What is set here befalls frames in both directions."""

    device: int
    address: str
    # What to put before a command, to run it on that machine.
    prefix: list[str]
    is_cut: bool = False
    loss: float = 0.0
    delay_s: float = 0.0
    sent_bytes: int = 0
    received_bytes: int = 0

    def mend(self) -> None:
        self.is_cut, self.loss, self.delay_s = False, 0.0, 0.0


class Network:
    """A machine for each name. This process is on the switch too, and always reaches them all."""

    def __init__(self, names: list[str], seed: int) -> None:
        self._random = random.Random(seed)
        self._holders: list[subprocess.Popen[bytes]] = []
        self._ports = [self._plug_in(0, is_own=True)]
        self._ports += [self._plug_in(number) for number in range(1, len(names) + 1)]
        self.ports = dict(zip(names, self._ports[1:], strict=True))
        threading.Thread(target=self._switch, daemon=True).start()

    def _plug_in(self, number: int, is_own: bool = False) -> Port:
        name, address = f"tap{number}", f"192.0.2.{number + 1}"
        device = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
        fcntl.ioctl(
            device,
            TUNSETIFF,
            struct.pack("16sH22x", name.encode(), IFF_TAP | IFF_NO_PI),
        )
        prefix = []
        if not is_own:
            # It keeps the namespace while the machine's host is dead.
            hold = ["unshare", "--net", "sh", "-c", "echo; exec sleep infinity"]
            holder = subprocess.Popen(
                hold, stdout=subprocess.PIPE, start_new_session=True
            )
            assert holder.stdout
            holder.stdout.readline()
            self._holders.append(holder)
            subprocess.run(
                ["ip", "link", "set", name, "netns", str(holder.pid)], check=True
            )
            prefix = ["nsenter", "--target", str(holder.pid), "--net"]
        # The last byte of a hardware address is the number of its port.
        commands = (
            f"link set {name} address 02:00:00:00:00:{number:02x} up\n"
            f"address add {address}/24 dev {name}\n"
            "link set lo up\n"
        )
        subprocess.run(
            [*prefix, "ip", "-batch", "-"], input=commands, text=True, check=True
        )
        return Port(device, address, prefix)

    def _switch(self) -> None:
        by_device = {port.device: port for port in self._ports}
        delayed: list[tuple[float, int, bytes]] = []
        while True:
            wait_s = max(0.0, delayed[0][0] - time.monotonic()) if delayed else None
            for device in select.select(list(by_device), [], [], wait_s)[0]:
                sender, frame = by_device[device], os.read(device, 2048)
                is_broadcast = frame[0] & 1
                receivers = (
                    self._ports
                    if is_broadcast
                    else self._ports[frame[5] : frame[5] + 1]
                )
                for receiver in receivers:
                    delay_s = self._fate(sender, receiver, len(frame))
                    if delay_s is not None:
                        due = time.monotonic() + delay_s
                        heapq.heappush(delayed, (due, receiver.device, frame))
            while delayed and delayed[0][0] <= time.monotonic():
                os.write(*heapq.heappop(delayed)[1:])

    def _fate(self, sender: Port, receiver: Port, length: int) -> float | None:
        """How long a frame takes, or None if it is lost."""
        if sender is receiver:
            return None
        if sender is self._ports[0] or receiver is self._ports[0]:
            return 0.0
        if (
            sender.is_cut
            or receiver.is_cut
            or self._random.random() < sender.loss + receiver.loss
        ):
            return None
        sender.sent_bytes += length
        receiver.received_bytes += length
        return sender.delay_s + receiver.delay_s
