"""Running other projects' programs, and waiting for them."""

import time
from collections.abc import Callable
from pathlib import Path

from chaos.processes import Process, Processes, complaint

SECONDS = 120
LOG_TAIL_CHARS = 4_000


def output_of(processes: Processes, *command: object) -> bytes:
    done = processes.run([str(word) for word in command], SECONDS)
    assert done.returncode == 0, f"{command}: {complaint(done)}"
    return done.stdout


def wait_until(is_done: Callable[[], bool], what: str, process: Process, log: Path) -> None:
    deadline = time.monotonic() + SECONDS
    while not is_done():
        has_hope = process.poll() is None and time.monotonic() < deadline
        assert has_hope, f"waited in vain for {what}\n{log.read_text(errors='replace')[-LOG_TAIL_CHARS:]}"
        time.sleep(0.1)
