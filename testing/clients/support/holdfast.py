"""The binary under test, and its servers."""

import json
import os
import select
import subprocess
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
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
def server(args: list[str], log: Path) -> Iterator[dict[str, Any]]:
    """Gives the line that it prints once it is ready."""
    command = [binary(), *args, "--json"]
    with log.open("w") as errors, subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as process:
        try:
            readable, _, _ = select.select([process.stdout], [], [], START_SECONDS)
            line = readable and process.stdout.readline()
            assert line, f"holdfast {args[0]} did not get ready\n{log.read_text()[-LOG_TAIL_CHARS:]}"
            yield json.loads(line)
        finally:
            process.terminate()
            try:
                process.wait(STOP_SECONDS)
            finally:
                process.kill()


def dev_network(miners: int, log: Path) -> AbstractContextManager[dict[str, Any]]:
    return server(["dev", "--random-ports", "--miners", str(miners)], log)


@contextmanager
def gateway(directory: Path, rpc: str, *flags: str) -> Iterator[str]:
    """Gives a refresh URL that can write."""
    args = ["gateway", "-d", str(directory), "--rpc", rpc, "--listen", "127.0.0.1:0", *flags]
    with server(args, directory.with_suffix(".log")):
        yield holdfast("gateway", "token", "-d", str(directory), "--scope=write", stdin=b"")["refreshUrl"]
