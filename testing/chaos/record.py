"""What was acknowledged, and all that happened. `journal.log` has a line for each."""

import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from chaos.content import Content
from chaos.errors import Refused, Wrong
from chaos.hosts import Host


@dataclass(eq=False)
class Stored:
    interface: str
    # A Piece CID, or a Xet hash.
    name: str
    content: Content
    # Of a PDP piece.
    miner: Host | None = None
    # The run damaged its only copy, and has not had it acknowledged again. It may be refused.
    is_forfeit: bool = False

    def __str__(self) -> str:
        return f"{self.name} ({self.content.size} bytes{f' at {self.miner.name}' if self.miner else ''})"


class Record:
    def __init__(self, journal: Path) -> None:
        self.journal = journal
        self.began = time.monotonic()
        self.lock = threading.Lock()
        self.stored: list[Stored] = []
        # By subject and outcome.
        self.counts: Counter[tuple[str, str]] = Counter()
        self.injected: Counter[str] = Counter()
        self.starts_without_node = 0
        # Each with the last refusal of it.
        self.lost: dict[str, str] = {}
        self.wrong: list[str] = []
        # Every other reason for the run to fail.
        self.problems: list[str] = []

    def note(self, text: str) -> None:
        with self.lock, self.journal.open("a") as journal:
            journal.write(f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S.%fZ} {text}\n")

    def say(self, text: str) -> None:
        self.note(text)
        print(f"{clock(time.monotonic() - self.began)}  {text}", flush=True)

    def count(self, subject: str, outcome: str, detail: object) -> None:
        with self.lock:
            self.counts[subject, outcome] += 1
        self.note(f"{subject} {outcome}: {detail}")

    def acknowledge(self, stored: Stored) -> None:
        self.stored.append(stored)
        self.count(stored.interface, "acknowledged", f"{stored}, label {stored.content.label}")

    def of(self, interface: str) -> list[Stored]:
        return [stored for stored in self.stored if stored.interface == interface]

    def problem(self, text: str) -> None:
        self.problems.append(text)
        self.say(f"PROBLEM: {text}")

    def attempt(self, route: str, what: object, read: Callable[[], None]) -> Refused | None:
        """Makes one read, and gives its refusal."""
        try:
            read()
        except Refused as refusal:
            self.count(route, "unavailable", f"{what}: {refusal}")
            return refusal
        except Wrong as error:
            self.wrong.append(f"{route}, {what}: {error}")
            self.say(f"WRONG: {self.wrong[-1]}")
        else:
            self.count(route, "right", what)
        return None


def clock(seconds: float) -> str:
    return f"{int(seconds) // 60:3}:{int(seconds) % 60:02}"
