"""A slow and lossy wire between two TAP devices. Unlike netem, which many kernels lack, it needs no qdisc."""

import fcntl
import os
import random
import select
import struct
import threading
import time
from collections import deque
from contextlib import suppress

TUNSETIFF = 0x400454CA
IFF_TAP_NO_PI = 0x1002
FRAME_BYTES = 65_536
IDLE_SECONDS = 0.05


def open_tap(name: str) -> int:
    """The device is in the caller's namespace, and lasts until this is closed."""
    tap = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TAP_NO_PI))
    return tap


class Relay:
    def __init__(self, ends: tuple[str, str], delay_seconds: float, loss: float) -> None:
        near, far = map(open_tap, ends)
        self.other_end = {near: far, far: near}
        self.delay_seconds = delay_seconds
        self.loss = loss
        self.closing = threading.Event()
        self.thread = threading.Thread(target=self.carry, daemon=True)
        self.thread.start()

    def carry(self) -> None:
        in_flight: deque[tuple[float, int, bytes]] = deque()
        while not self.closing.is_set():
            wait = in_flight[0][0] - time.monotonic() if in_flight else IDLE_SECONDS
            readable, _, _ = select.select(list(self.other_end), [], [], max(wait, 0))
            for tap in readable:
                frame = os.read(tap, FRAME_BYTES)
                if random.random() >= self.loss:
                    in_flight.append((time.monotonic() + self.delay_seconds, self.other_end[tap], frame))
            while in_flight and in_flight[0][0] <= time.monotonic():
                _, tap, frame = in_flight.popleft()
                # A device that is not up yet takes nothing.
                with suppress(OSError):
                    os.write(tap, frame)

    def close(self) -> None:
        self.closing.set()
        self.thread.join()
        for tap in self.other_end:
            os.close(tap)
