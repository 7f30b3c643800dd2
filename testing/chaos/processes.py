"""Every process of the run, so that each can be ended by its pid."""

import json
import os
import subprocess
import threading
from pathlib import Path
from typing import IO, Any

from chaos.errors import Aborted, Refused

COMMAND_SECONDS = 60

Process = subprocess.Popen[bytes]
Done = subprocess.CompletedProcess[bytes]


def complaint(done: Done) -> str:
    return f"status {done.returncode}: " + " | ".join(done.stderr.decode(errors="replace").splitlines()[-6:])


class Processes:
    def __init__(self, binary: str, home: Path) -> None:
        self.binary = binary
        # No proxy, key or node of the caller's gets through.
        self.env = {"PATH": os.environ["PATH"], "HOME": str(home), "TMPDIR": str(home), "NO_COLOR": "1"}
        self.home = home
        self.lock = threading.Lock()
        self.started: list[Process] = []
        self.is_closed = False

    def start(self, command: list[str], output: IO[bytes] | int, env: dict[str, str]) -> Process:
        """The kernel kills it when the calling thread ends, which covers a `kill -9` of the run."""
        with self.lock:
            if self.is_closed:
                raise Aborted("the run is over")
            process = subprocess.Popen(
                ["setpriv", "--pdeathsig", "KILL", *command],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                cwd=self.home,
                env=self.env | env,
                # Ctrl-C is for the run alone.
                start_new_session=True,
            )
            self.started = [other for other in self.started if other.returncode is None] + [process]
            return process

    def run(self, command: list[str], seconds: float, env: dict[str, str] | None = None) -> Done:
        """One that takes too long is killed, and gives what it had written."""
        process = self.start(command, subprocess.PIPE, env or {})
        try:
            output, errors = process.communicate(timeout=seconds)
        except subprocess.TimeoutExpired:
            process.kill()
            output, errors = process.communicate()
            errors += f"killed after {seconds} s".encode()
        return Done(command, process.returncode, output, errors)

    def holdfast(self, *args: object, seconds: float = COMMAND_SECONDS) -> Any:
        done = self.run([self.binary, *map(str, args), "--json"], seconds)
        if done.returncode != 0:
            raise Refused(f"holdfast {args[0]}: {complaint(done)}")
        return json.loads(done.stdout)

    def close(self) -> None:
        with self.lock:
            self.is_closed = True
        for process in self.started:
            process.kill()
        for process in self.started:
            process.wait()
