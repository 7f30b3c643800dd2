"""The binary under test, and a temporary `holdfast dev` network."""

import json
import os
import select
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

START_SECONDS = 180
STOP_SECONDS = 60
COMMAND_SECONDS = 180
LOG_TAIL_CHARS = 8_000


def binary() -> str:
    path = os.environ.get("HOLDFAST_BIN")
    assert path, "HOLDFAST_BIN is not set. Set it to the path that scripts/build prints."
    return path


def holdfast(*args: str, stdin: bytes) -> Any:
    done = subprocess.run(
        [binary(), *args, "--json"], input=stdin, capture_output=True, timeout=COMMAND_SECONDS
    )
    assert done.returncode == 0, f"holdfast {args[0]} failed: {done.stderr.decode()}"
    return json.loads(done.stdout)


@contextmanager
def dev_network(miners: int, log: Path) -> Iterator[dict[str, Any]]:
    """Gives the line that the network prints once it is ready."""
    command = [binary(), "dev", "--json", "--random-ports", "--miners", str(miners)]
    with log.open("w") as errors, subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as dev:
        try:
            readable, _, _ = select.select([dev.stdout], [], [], START_SECONDS)
            line = readable and dev.stdout.readline()
            assert line, f"holdfast dev did not get ready\n{log.read_text()[-LOG_TAIL_CHARS:]}"
            yield json.loads(line)
        finally:
            dev.terminate()
            try:
                dev.wait(STOP_SECONDS)
            finally:
                dev.kill()
