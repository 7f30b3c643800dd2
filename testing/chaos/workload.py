"""The users: threads that upload and read until they are told to stop."""

import random
import threading
import time
import traceback
from collections.abc import Callable
from functools import partial
from itertools import count
from queue import Empty, SimpleQueue

from chaos.bank import Bank
from chaos.content import Content
from chaos.errors import Aborted, Refused
from chaos.interface import Interface
from chaos.network import Network
from chaos.pdp import Pdp
from chaos.record import Record, Stored
from chaos.s3 import S3
from chaos.xet import Xet

WRITERS = 2
UPLOAD_PAUSE_SECONDS = 3
READ_PAUSE_SECONDS = 2
# Sending a refused file again is how `put` resumes.
UPLOAD_TRIES = 3
RECENT = 3


class Workload:
    def __init__(self, network: Network, record: Record, seed: int) -> None:
        self.record = record
        self.seed = seed
        self.pdp = Pdp(network, record)
        self.s3 = S3(network, record)
        self.interfaces: list[Interface] = [Bank(network, record), self.pdp, Xet(network, record), self.s3]
        # Just damaged, and so read next.
        self.suspects = {interface.name: SimpleQueue[Stored]() for interface in self.interfaces}
        self.stopping = threading.Event()
        self.threads: list[threading.Thread] = []

    def start(self) -> None:
        for interface in self.interfaces:
            for writer in range(WRITERS):
                name = f"{self.seed}-{interface.name}-{writer}"
                self.spawn(partial(self.write, interface, name))
            self.spawn(partial(self.read, interface))
        self.spawn(self.restore)

    def spawn(self, work: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                work()
            except Aborted:
                pass
            except Exception:
                self.record.problem(f"a user's thread failed: {traceback.format_exc()}")

        self.threads.append(threading.Thread(target=guarded, daemon=True))
        self.threads[-1].start()

    def stop(self, seconds: float) -> None:
        """Lets what is under way end, so that no acknowledgement comes after the final check."""
        self.stopping.set()
        deadline = time.monotonic() + seconds
        for thread in self.threads:
            thread.join(max(deadline - time.monotonic(), 0))
        if any(thread.is_alive() for thread in self.threads):
            self.record.problem(f"a request was still going {seconds} s after the last fault")

    def write(self, interface: Interface, name: str) -> None:
        dice = random.Random(name)
        for number in count():
            content = Content.drawn(f"{name}-{number}", dice)
            for _ in range(UPLOAD_TRIES):
                if self.stopping.wait(dice.uniform(0, 2 * UPLOAD_PAUSE_SECONDS)):
                    return
                try:
                    interface.upload(content, dice)
                    break
                except Refused as refusal:
                    self.record.count(interface.name, "refused", f"{content.label}: {refusal}")

    def read(self, interface: Interface) -> None:
        dice = random.Random(f"{self.seed}-{interface.name}")
        while not self.stopping.wait(READ_PAUSE_SECONDS):
            if not (known := self.record.of(interface.name)):
                continue
            try:
                stored, span = self.suspects[interface.name].get_nowait(), None
            except Empty:
                stored = dice.choice(dice.choice([known, known[-RECENT:]]))
                first, last = sorted(dice.randrange(stored.content.size) for _ in range(2))
                span = dice.choice([None, None, range(first, last + 1)])
            route, read = dice.choice(list(interface.routes.items()))
            self.record.attempt(route, stored, partial(read, stored, span))

    def restore(self) -> None:
        while not self.stopping.wait(UPLOAD_PAUSE_SECONDS):
            self.pdp.restore_one()
